"""report.html: one self-contained page about a run, or several side by side. It has no script."""
