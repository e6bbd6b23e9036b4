"""What a run is judged by: perfect foresight, a bill that nothing can beat, and its forecast errors."""
