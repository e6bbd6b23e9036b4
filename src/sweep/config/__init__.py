"""From the command line and YAML files to validated configs, one for each run."""
