"""What a sentence means by the rules and tags of a JSGF grammar."""

from dataclasses import dataclass, field
from typing import Any

Value = str | int | float | bool


@dataclass(frozen=True, repr=False)
class Meaning:
    """What a sentence means according to the rules and tags of a JSGF grammar."""

    intent: str
    """The value of an `{intent}` or `{intent=...}` tag, or else the name of the public rule that matched."""
    slots: dict[str, Value | list[Value]] = field(hash=False)
    """The values that the other tags and any filled rules give, by name. A tag `{name[]}` gives a list."""
    tags: tuple[str, ...]
    """All the tags that were matched, as they are written, in the order in which their items end."""
    rules: tuple[str, ...]
    """All the rules that were matched, in the order in which they begin, so that the public one is first.

    An imported rule has its grammar's name in front.
    """

    def __repr__(self) -> str:
        return f"<Meaning {self.intent}({', '.join(f'{name}={value!r}' for name, value in self.slots.items())})>"

    def to_json(self) -> dict[str, Any]:
        """The four fields as a dictionary that `json.dumps` accepts."""
        return {"intent": self.intent, "slots": dict(self.slots), "tags": list(self.tags), "rules": list(self.rules)}
