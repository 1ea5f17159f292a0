"""display."""

from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions.displaying import display_pieces
from stata_cf.runtime.session import Session


@command(
    "DIsplay",
    usage='["text"] [[%fmt] exp] [as text|result|error] [_col(#)] [_skip(#)] [_newline] [_c]',
    layout="raw",
    example='display "root two is " %6.4f sqrt(2)',
)
def display(session: Session, call: Call) -> None:
    """Show text and the values of expressions."""
    for text, style in display_pieces(session, call.text, session.out.column):
        session.out.write(text, style)
