"""The REST API and the dashboard, as a WSGI application. Internal."""
