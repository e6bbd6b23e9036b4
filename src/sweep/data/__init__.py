"""Input series: from the files that users bring, or built in."""
