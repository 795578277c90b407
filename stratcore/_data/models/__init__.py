"""Models of the study variable. `prediction.py` applies one, and the other files fit them."""
