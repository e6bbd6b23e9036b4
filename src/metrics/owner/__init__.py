"""The first screen of a comparison, for the owner of a plant: plain words, and no config."""
