"""What operators and their tools talk to. The routes themselves are in `rest_api.routes`.

`rest` serves them on the `http_server`. `status`, `queries` and `metrics` answer from the loop's
state, and `reload` takes the signal and the request to read the configuration again.
"""
