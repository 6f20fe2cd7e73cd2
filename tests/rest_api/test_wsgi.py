"""The conventions and the guard, on an application with routes of its own."""

import json

import pytest
from webob import Request

from rest_api.endpoints import Endpoint, Model
from rest_api.guard import Guard
from rest_api.paging import Page, PageQuery
from rest_api.tokens import read_tokens
from rest_api.wsgi import Api
from te_core.errors import InputError

ADMIN, READER = "a" * 32, "r" * 32
SECURED = Guard((ADMIN,), (READER,))


class Numbers(Page):
    numbers: list[int]


class Note(Model):
    count: int


ENDPOINTS = [
    Endpoint(
        "GET",
        "/numbers",
        "",
        lambda call: call.query.page(5, numbers=[*range(5)][call.query.window]),
        Numbers,
        PageQuery,
    ),
    Endpoint("POST", "/notes", "", lambda call: call.body, Note, body=Note),
    Endpoint("POST", "/poke", "", lambda call: None, status=204),
    Endpoint("GET", "/open", "", lambda call: b"hello", media_type="text/plain", public=True),
    Endpoint("GET", "/broken", "", lambda call: 1 / 0),
]


def call(path, method="GET", body=None, guard=None, **headers):
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    request = Request.blank(path, method=method, body=body or b"")
    request.headers.update({"Content-Type": "application/json", **headers})
    return request.get_response(Api(ENDPOINTS, guard))


def test_pages_lead_through_a_list_once():
    found, offset = [], 0
    while offset is not None:
        page = call(f"/numbers?limit=2&offset={offset}").json
        found, offset = found + page["numbers"], page["next_offset"]
    assert found == [0, 1, 2, 3, 4]


def test_an_unchanged_answer_is_not_sent_again():
    etag = call("/numbers").headers["ETag"]
    assert call("/numbers", If_None_Match=etag).status_code == 304
    assert call("/numbers?limit=1", If_None_Match=etag).status_code == 200


@pytest.mark.parametrize(
    ("arguments", "status", "detail"),
    [
        (("/nothing",), 404, "no such route"),
        (("/%ff",), 404, "no such route"),
        (("/numbers", "DELETE"), 405, "use GET"),
        (("/numbers?limt=1",), 422, "did you mean 'limit'"),
        (("/numbers?limit=0",), 422, "limit: Input should be greater"),
        (("/numbers?limit=1&limit=2",), 422, "more than once"),
        (("/numbers?limit=%ff",), 400, "not UTF-8"),
        (("/notes", "POST", b"{"), 400, "Invalid JSON"),
        (("/notes", "POST", b"[" * 100_000), 400, "Invalid JSON"),
        (("/notes", "POST", b'{"count": "1"}'), 422, "count: Input should be a valid integer"),
        (("/notes", "POST", b" " * (1 << 21)), 413, "at most 1048576 bytes"),
        (("/broken",), 500, "log has the cause"),
    ],
)
def test_every_error_is_a_problem_document(arguments, status, detail):
    response = call(*arguments)
    assert (response.status_code, response.content_type) == (status, "application/problem+json")
    problem = json.loads(response.body)
    assert problem.keys() == {"type", "title", "status", "detail"}
    assert problem["status"] == status
    assert detail in problem["detail"]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Host": "127.0.0.1:9", "Origin": "http://127.0.0.1:9"}, 200),
        ({"Host": "[::1]:8080"}, 200),
        ({"Host": "proxy.test"}, 200),
        ({"Content_Type": "application/json; charset=utf-8"}, 200),
        ({"Host": "elsewhere.test", "Origin": "http://elsewhere.test"}, 403),
        ({"Host": "localhost.elsewhere.test"}, 403),
        ({"Host": "["}, 403),
        ({"Origin": "http://elsewhere.test"}, 403),
        ({"Host": "localhost:8080", "Origin": "http://localhost:3000"}, 403),
        ({"Origin": "null"}, 403),
        ({"Content_Type": "text/plain"}, 415),
        ({"Content_Type": "application/x-www-form-urlencoded"}, 415),
    ],
)
def test_a_foreign_page_cannot_drive_the_api(headers, status):
    response = call("/notes", "POST", b'{"count": 1}', Guard(hosts=("proxy.test",)), **headers)
    assert response.status_code == status
    assert "frame-ancestors 'none'" in response.headers["Content-Security-Policy"]


@pytest.mark.parametrize(
    ("authorization", "statuses"),
    [
        ("", [200, 401, 401]),
        ("Bearer ", [200, 401, 401]),
        ("Bearer é", [200, 401, 401]),
        (f"Basic {ADMIN}", [200, 401, 401]),
        (f"Bearer {ADMIN[:-1]}", [200, 401, 401]),
        (f"Bearer {READER}", [200, 200, 403]),
        (f"bearer {ADMIN}", [200, 200, 204]),
    ],
)
def test_a_token_gives_its_rights_and_no_more(authorization, statuses):
    calls = ("/open", "GET"), ("/numbers", "GET"), ("/poke", "POST")
    responses = [call(*each, guard=SECURED, Authorization=authorization) for each in calls]
    assert [response.status_code for response in responses] == statuses
    assert all("WWW-Authenticate" in r.headers for r in responses if r.status_code == 401)


def test_the_document_says_which_routes_need_a_token():
    paths = call("/v1/openapi.json", guard=SECURED).json["paths"]
    assert "security" in paths["/numbers"]["get"]
    assert "security" not in paths["/open"]["get"]


def test_a_bad_token_file_is_named_but_not_quoted(tmp_path):
    file = tmp_path / "tokens"
    file.write_text(f"# ops\n{ADMIN}  # until May\n")
    assert read_tokens(file) == (ADMIN,)
    file.write_text(f"{ADMIN}\nsecret\n")
    with pytest.raises(InputError, match="tokens: line 2") as refusal:
        read_tokens(file)
    assert "secret" not in str(refusal.value).replace(str(file), "")
    assert ADMIN not in repr(SECURED)
