"""`cellgauge forget` leaves a request in the state folder, so it works whether or not the daemon
is running."""

import secrets
from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel, ValidationError

from cellgauge.files import replacing


class ForgetRequest(BaseModel):
    version: int = 1
    pack: str
    cells: list[int]
    """Empty for all."""


def leave_request(folder: Path, request: ForgetRequest) -> None:
    path = folder / f"forget-{secrets.token_hex(6)}.request"
    with replacing(path) as file:
        file.write(request.model_dump_json())
    path.chmod(0o644)  # the daemon may be another user


def pending_requests(folder: Path) -> Iterator[tuple[Path, ForgetRequest]]:
    for path in sorted(folder.glob("forget-*.request")):
        try:
            yield path, ForgetRequest.model_validate_json(path.read_bytes())
        except (OSError, ValidationError):
            continue
