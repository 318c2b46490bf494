"""Find communities in networks that change over time."""
