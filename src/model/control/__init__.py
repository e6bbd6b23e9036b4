"""What controllers are built from: their interface, anchors, margins and a merit order."""
