"""streamer rebuild"""

import time
from typing import TYPE_CHECKING, Annotated, Any

from streamer._cli.frame.groups import option
from streamer._cli.frame.terminal import console, print_json, say
from streamer._cli.options.service import ClientOptions
from streamer._model.errors import OperationalError

if TYPE_CHECKING:
    from streamer._api.client import Client

_POLL_SECONDS = 0.2


def rebuild(
    service: ClientOptions,
    wait: Annotated[bool, option("Return only once the new summary answers.")] = True,
    as_json: Annotated[bool, option("Print the rebuild's state as JSON.", None, "--json")] = False,
) -> None:
    """Have a service rebuild its summary from the topic, and swap it in."""
    with service.connect() as client:
        state = client.rebuild()
        if wait:
            state = _follow(client, state)
    if as_json:
        print_json(state)
    else:
        say("The rebuilt summary is in use." if wait else "The rebuild runs. Its progress is in the status.")


def _follow(client: "Client", state: dict[str, Any]) -> dict[str, Any]:
    from rich.progress import Progress

    before = state["completed"]
    with Progress(
        console=(errors := console(stderr=True)), transient=True, disable=not errors.is_terminal
    ) as bar:
        task = bar.add_task("Rebuilding", total=1)
        while state["phase"] != "done" and state["completed"] <= before:
            if state["phase"] == "idle":
                raise OperationalError("The service restarted, which ended the rebuild. Ask for it again.")
            if state["phase"] in ("refused", "failed"):
                raise OperationalError(f"The rebuild did not finish. {state['reason']}")
            bar.update(task, completed=state["progress"])
            time.sleep(_POLL_SECONDS)
            state = client.status()["rebuild"]
    return state
