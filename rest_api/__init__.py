"""The REST API and the dashboard, as a WSGI application that knows nothing of Ryu. Internal.

`routes` declares each route as an `Endpoint`. From those, `wsgi` validates and answers requests,
and `openapi` generates the document. `guard` decides who may call, and `client` makes calls.
"""
