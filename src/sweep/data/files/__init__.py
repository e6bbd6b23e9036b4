"""Users' tables, in any layout, read into intervals with values in the model's units."""
