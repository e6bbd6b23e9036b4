"""The figures of the report. Each function yields none where the sweep has nothing to show."""
