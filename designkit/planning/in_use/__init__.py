"""Goals and limits over all that varies in use: random and measured factors, wobble, and if asked the noise."""
