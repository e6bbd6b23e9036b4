"""Jobs on Ray actors."""
