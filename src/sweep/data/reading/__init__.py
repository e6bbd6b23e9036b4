"""From a table of text to one signal in UTC. Each choice rests on evidence, or is reported as assumed."""
