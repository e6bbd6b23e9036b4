"""Which controller to run: settings compete on some weeks, and the winners meet on others."""
