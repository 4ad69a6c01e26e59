"""Reading tables of counts."""
