"""Parts of the manual's build."""
