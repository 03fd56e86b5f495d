"""The config, the run sheet and the model file: the only place that touches the disk."""
