"""The exception that Python callers see."""

from stata_cf import errors


class StataError(errors.StataError):
    """A refusal: `message` names the cause, and `code` is Stata's return code."""

    # What the commands printed before the failure.
    output = ""

    @property
    def rc(self) -> int:
        return self.code

    @property
    def return_code(self) -> int:
        return self.code

    @classmethod
    def of(cls, error: errors.StataError, output: str = "") -> "StataError":
        public = cls(error.code, error.message)
        public.location, public.reported, public.output = error.location, error.reported, output
        if error.location:
            public.add_note(f"(in {error.location})")
        return public
