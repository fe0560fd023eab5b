"""From data files alone to an analysis: what the names and values show, and questions where they do not."""
