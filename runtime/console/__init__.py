"""The browser console. It moves a robot, so it trusts nothing that a browser says."""
