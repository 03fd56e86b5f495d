"""Linear models of a study's factors, as optimal designs and `effects` take them: terms, and groups of runs."""
