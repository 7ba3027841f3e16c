"""What a sentence means by the rules and tags of a JSGF grammar."""

from dataclasses import dataclass, field
from typing import Any

Value = str | int | float | bool


@dataclass(frozen=True, repr=False)
class Meaning:
    """`intent` and `slots` are what the tags say; `docs/reference/grammars.md` gives the convention.

    `tags` are all those passed, as written, in the order in which their items end. `rules` are all those matched,
    in the order in which they begin, so the public one is first. An imported rule has its grammar's name.
    """

    intent: str
    slots: dict[str, Value | list[Value]] = field(hash=False)
    tags: tuple[str, ...]
    rules: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Meaning {self.intent}({', '.join(f'{name}={value!r}' for name, value in self.slots.items())})>"

    def to_json(self) -> dict[str, Any]:
        """As data for `json.dumps`."""
        return {"intent": self.intent, "slots": dict(self.slots), "tags": list(self.tags), "rules": list(self.rules)}
