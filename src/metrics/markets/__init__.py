"""What trading earns, and what each market adds."""
