"""Doubts that only the user can settle, gathered so that one message asks them all."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from rollsim.inputs.errors import InputError
from rollsim.inputs.tables.reading import Request

Result = TypeVar("Result")


class Question(InputError):
    """A doubt that a key settles.

    The reader goes on `assuming` one answer, only to find the file's other doubts.
    """

    def __init__(
        self, problem: str, key: str = "", assuming: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(problem, key)
        self.assuming = dict(assuming or {})


def asking_once(read: Callable[[Request], Result], request: Request) -> Result:
    """What `read` gives if it has no question, or else an error with all its questions."""
    questions: list[str] = []
    while True:
        try:
            result = read(request)
        except Question as question:
            questions.append(question.problem)
            answers = {
                key: value
                for key, value in question.assuming.items()
                if getattr(request, key) is None
            }
            if not answers:
                break
            request = request.model_copy(update=answers)
        except InputError:
            if not questions:
                raise
            break  # the fault may lie in an answer that was only assumed
        else:
            if not questions:
                return result
            break
    if len(questions) == 1:
        raise InputError(questions[0])
    numbered = [f"({number}) {question}" for number, question in enumerate(questions, start=1)]
    raise InputError("\n".join([f"the file leaves {len(questions)} questions open.", *numbered]))
