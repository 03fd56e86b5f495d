"""From a study and its runs to a fitted `Model`."""
