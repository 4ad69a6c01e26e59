"""From the text of times to moments, and the rhythm that they keep."""
