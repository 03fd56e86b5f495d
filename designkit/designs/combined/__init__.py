"""Physical and simulator runs planned together (Leatherman et al.)."""
