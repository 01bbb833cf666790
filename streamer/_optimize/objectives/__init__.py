"""The objectives, one module each. `_model/objectives.py` lists them, and says what a module must have."""
