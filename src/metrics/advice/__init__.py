"""Which setting wins, and what it saves over each rival. All differences are paired by week."""
