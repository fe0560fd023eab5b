"""What each command does. `saecore.cli` parses the arguments and imports these only when they are needed."""
