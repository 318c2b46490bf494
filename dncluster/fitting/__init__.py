"""From checked arguments to a posterior: search, choose, start, run and update."""
