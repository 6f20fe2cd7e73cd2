"""The `/v1/reload` route."""

from collections.abc import Callable

from pydantic import Field

from rest_api.endpoints import ApiError, Call, Endpoint, Model
from te_core.errors import EdgesteerError


class Reloaded(Model):
    changed: list[str] = Field(description="The sections that differ, and `network` if it does.")
    warnings: list[str]


def endpoints(reload: Callable[[], Reloaded]) -> list[Endpoint]:
    def post(call: Call) -> Reloaded:
        try:
            return reload()
        except EdgesteerError as error:
            raise ApiError(409, f"{error}; the running configuration stays") from None

    return [Endpoint("POST", "/v1/reload", "Read the configuration again", post, Reloaded)]
