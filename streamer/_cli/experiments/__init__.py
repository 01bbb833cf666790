"""The paper's evaluation: baselines, the adversary, upper bounds, tables and figures."""
