"""Lines of Mata to complete statements. A line end closes a statement only where one can close."""

from functools import cache, lru_cache

from lark import Lark, Token, UnexpectedCharacters, UnexpectedToken
from lark.lexer import BasicLexer

from stata_cf import limits
from stata_cf.mata import tree
from stata_cf.mata.builder import Builder
from stata_cf.mata.errors import compile_error, outside_subset
from stata_cf.syntax.grammars import load_grammar

_END_OF_LINE = Token("_EOL", "")
_NESTING = {"(": 1, "[": 1, "[|": 1, ")": -1, "]": -1, "|]": -1}
_BRACES = {"{": 1, "}": -1}
_FOREIGN_WORDS = {"class": "classes (class)", "complex": "complex numbers", "goto": "goto"}


@cache
def _grammar() -> Lark:
    grammar = load_grammar("mata", ["program"], Builder())
    # Otherwise Lark builds a new lexer for every line.
    grammar.lexer = BasicLexer(grammar.lexer_conf)
    return grammar


def _tokens(line: str) -> list[Token]:
    try:
        tokens = list(_grammar().lex(line))
    except UnexpectedCharacters as error:
        problem = "mismatched quotes" if error.char == '"' else f"invalid character {error.char}"
        raise compile_error(f"invalid expression: {problem}") from None
    for token in tokens:
        if token.type == "FOREIGN" or (token.type == "NAME" and token in _FOREIGN_WORDS):
            raise outside_subset(_FOREIGN_WORDS.get(token, f"complex numbers ({token})"))
    return tokens


def _parse(tokens: list[Token]) -> tuple[tree.Node, ...] | None:
    """None if the tokens stop in the middle of a statement."""
    parser = _grammar().parse_interactive(start="program")
    depth = 0
    try:
        for token in tokens:
            closes = token is _END_OF_LINE or token.value in ("}", "else")
            if closes and not depth and _END_OF_LINE.type in parser.choices():
                parser.feed_token(_END_OF_LINE)
            if token is not _END_OF_LINE:
                parser.feed_token(token)
                depth += _NESTING.get(token, 0)
        return parser.feed_eof()
    except UnexpectedToken as error:
        found = error.token
        if found.type == "$END":
            return None
        where = f"'{found}' found where it is not allowed" if found else "the line ends too soon"
        hint = "; a Mata comment starts with //" if tokens[0] == "*" else ""
        raise compile_error(f"invalid expression: {where}{hint}") from None


def _check_placement(node: tree.Node, in_function: bool, in_loop: bool) -> None:
    if isinstance(node, tree.Jump):
        if not (in_function if node.keyword == "return" else in_loop):
            place = "a function" if node.keyword == "return" else "a loop"
            raise compile_error(f"'{node.keyword}' found outside {place}")
    elif isinstance(node, tree.Declaration) and not in_function:
        raise compile_error(f"declaration of {node.names[0]} found outside a function")
    elif isinstance(node, tree.Definition | tree.Block | tree.Branch | tree.Loop):
        in_function = in_function or isinstance(node, tree.Definition)
        for child in tree.children(node):
            _check_placement(child, in_function, in_loop or isinstance(node, tree.Loop))


@lru_cache(maxsize=256)
def _line_tokens(line: str) -> tuple[Token, ...]:
    return (*_tokens(line), _END_OF_LINE)


class Reader:
    """Gathers the lines of one run of statements."""

    def __init__(self) -> None:
        self._tokens: list[Token] = []
        self._depth = 0
        self._open_braces = 0

    def add(self, line: str) -> None:
        for token in _line_tokens(line):
            self._tokens.append(token)
            self._depth += _NESTING.get(token, 0)
            self._open_braces += _BRACES.get(token, 0)
            if self._depth + self._open_braces > limits.MAX_PARENTHESIS_DEPTH:
                raise compile_error(f"brackets nested over {limits.MAX_PARENTHESIS_DEPTH} deep")

    def statements(self) -> tuple[tree.Node, ...] | None:
        """What was read, or None while more lines are needed."""
        if self._open_braces > 0 or self._depth > 0:
            return None
        statements = _parse(self._tokens)
        for statement in statements or ():
            _check_placement(statement, in_function=False, in_loop=False)
        return statements
