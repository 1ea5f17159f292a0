from stata_cf.render.ruled import RuledTable


def test_rules_follow_the_columns_and_cross_every_bar():
    table = RuledTable((6, 5, " |", 6), stub=8, indent=2)
    heading = [table.line("", "  Counts"), table.row("Name", "a", "b", "Total")]
    body = [table.row("displacement", 0.5, 12, "12.5"), table.row("short", float("nan"))]
    assert list(table.boxed(heading, body, [table.line("touching#")])) == [
        "  -----------------------------",
        "           |  Counts",
        "      Name |     a    b | Total",
        "  ---------+------------+------",
        "  displa~t |    .5   12 |  12.5",
        "     short |     .      |      ",
        "  ---------+------------+------",
        "  touching#|",
        "  -----------------------------",
    ]
