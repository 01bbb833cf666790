"""The routes, one module to a topic. docs/api.md describes them."""
