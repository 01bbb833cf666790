"""The routes, one module to a topic. docs/reference/http-api.md describes them."""
