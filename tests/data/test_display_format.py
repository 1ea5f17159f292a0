import pytest

from stata_cf.data.display_format import format_value, macro_text, parse_format
from stata_cf.data.missing import MISSING_CODES
from stata_cf.errors import StataError


@pytest.mark.parametrize(
    ("value", "pattern", "text"),
    [
        (2 / 3, "%9.0g", " .6666667"),
        (-2 / 3, "%9.0g", "-.6666667"),
        (1234567, "%9.0g", "  1234567"),
        (123456789, "%9.0g", " 1.23e+08"),
        (0.00001234, "%9.0g", " .0000123"),
        (0.000001234, "%9.0g", " 1.23e-06"),
        (1e100, "%9.0g", " 1.0e+100"),
        (99999.99999, "%10.0g", "    100000"),
        (3.14159, "%9.3g", "     3.14"),
        (15906, "%8.0gc", "  15,906"),
        (0.5, "%6.2f", "  0.50"),
        (0.5, "%-6.2f", "0.50  "),
        (7, "%03.0f", "007"),
        (1234567.891, "%13.2fc", " 1,234,567.89"),
        (1234.5, "%9,2fc", " 1.234,50"),
        (12345.678, "%10.3e", " 1.235e+04"),
        (MISSING_CODES[".c"], "%5.2f", "   .c"),
        ("ab", "%5s", "   ab"),
        ("ab", "%-5s", "ab   "),
        ("ab", "%~6s", "  ab  "),
    ],
)
def test_formats(value, pattern, text):
    assert format_value(value, pattern) == text


@pytest.mark.parametrize("pattern", ["%", "9.2f", "%2.5f", "%9.2q", "%0.0g"])
def test_invalid_formats(pattern):
    with pytest.raises(StataError, match="r\\(120\\)"):
        parse_format(pattern)


@pytest.mark.parametrize(
    ("value", "text"), [(3.0, "3"), (-0.25, "-.25"), (0.1, ".1"), (123456789012.0, "123456789012")]
)
def test_numbers_in_macros(value, text):
    assert macro_text(value) == text
