"""What equipment costs over the years, and what a purchase returns."""
