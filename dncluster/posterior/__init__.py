"""Run chains, align their draws, summarise and diagnose."""
