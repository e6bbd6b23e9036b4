"""From what a study proposes to checked runs. Nothing here knows a kind of study."""
