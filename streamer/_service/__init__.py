"""The HTTP service: routes, access control, metrics, the page, start-up and shut-down."""
