"""The compiled parts: random variates and the steps of a sweep."""
