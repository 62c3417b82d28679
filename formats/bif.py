"""Cozman's Bayesian Interchange Format."""

import itertools
import re
from collections.abc import Iterator

from pbpkit.formats.blocks import C_COMMENT, Block, Document
from pbpkit.formats.builder import NetworkBuilder
from pbpkit.formats.numerals import natural
from pbpkit.formats.tables import Table, require_names
from pbpkit.formats.text import Content, quote
from pbpkit.model import Network

# A property is free text up to its semicolon, so it is dropped like a comment. A variable or a state may be called
# "property" too; then a separator follows at once, or a list closes that the text did not open.
_PROPERTY = r'p(?<![^\s;{}]p)roperty(?=[\s"])(?!\s*[,|{]|[^;"(){}]{0,1000}[)}])(?:"[^"\n]*"|[^;])*;?'
_LEXEMES = re.compile(rf'("[^"]*"?|{C_COMMENT}|{_PROPERTY})')
_HEAD = re.compile(r"(?<!\S)(network|variable|probability)(?![^\s(\"])")
_TYPE = re.compile(r"type\s+discrete\s*\[\s*([0-9]+)\s*\]")
_KEYWORD = re.compile(r"(table|default)\b")
_PLAIN = re.compile(r"(?!(?:network|variable|probability|property|type|discrete|table|default)\b)\w[-\w]*", re.ASCII)


def read(content: Content, format: str, normalize: bool) -> Network:
    document = Document(content.text, _LEXEMES, escapes=False)
    builder = NetworkBuilder(document)
    tables = []
    for block in document.root.blocks:
        # Stray text may stand between blocks, so the keyword is the first one on the last line that has any.
        heads = list(_HEAD.finditer(block.head))
        if not heads:
            cause = f"expected 'network', 'variable' or 'probability', found {document.quote(block.head)}"
            raise document.error(cause, block.position)
        line_start = block.head.rfind("\n", 0, heads[-1].start())
        head = next(head for head in heads if head.start() > line_start)
        block.position += head.start()
        rest = block.head[head.end() :].strip()
        if head[1] == "variable":
            builder.add_variable(document.name(rest), _states(document, block, rest), block.position)
        elif head[1] == "probability":
            tables.append((block, rest))
        elif block.blocks:
            raise document.error("the network block must close before the next begins", block.blocks[0].position)
    if not builder.names:
        raise document.error("the network has no variables")
    for block, family in tables:
        names = document.names(family[1:-1].replace("|", " ").replace(",", " "))
        several_children = "|" in family and len(document.names(family[1:].partition("|")[0].replace(",", " "))) != 1
        if not (names and family[0] + family[-1] == "()") or several_children or block.blocks:
            raise document.error("expected 'probability ( CHILD | PARENTS ) { ... }'", block.position)
        builder.add_family(names[0], names[1:], block.position)
    indices = [{state: index for index, state in enumerate(states)} for states in builder.states]
    for table, (block, _) in enumerate(tables):
        parents = [indices[parent] for parent in builder.scopes[table][:-1]]
        builder.fill(table, _entries(document, builder, table, block, parents), block.position)
    return builder.finish(normalize)


def _states(document: Document, block: Block, name: str) -> list[str]:
    declared = _TYPE.fullmatch(block.blocks[0].head) if len(block.blocks) == 1 else None
    if not (declared and name):
        cause = f"variable {document.quote(name)} needs one 'type discrete [ N ] {{ STATES }};'"
        raise document.error(cause, block.position)
    count = natural(declared[1])
    states = _listed(document, block.blocks[0].stretches[-1][1], count)
    if len(states) != count:
        cause = f"variable {document.quote(name)} declares {quote(declared[1])[1:-1]} states and lists {len(states)}"
        raise document.error(cause, block.blocks[0].position)
    return states


def _listed(document: Document, string: str, count: int | None) -> list[str]:
    """Spaces separate names as commas do, unless only the commas give the right number."""
    names = document.names(string.replace(",", " "))
    if len(names) != count and string.count(",") + 1 == count:
        parts = [part.strip() for part in string.split(",")]
        if all(parts):
            return [document.name(part) for part in parts]
    return names


def _entries(
    document: Document, builder: NetworkBuilder, table: int, block: Block, parents: list[dict[str, int]]
) -> list[str]:
    width = len(builder.states[builder.scopes[table][-1]])
    height = builder.lengths[table] // width
    rows: dict[int, list[str]] = {}
    whole = default = None
    for position, statement in block.statements():
        if statement[0] == "(":
            key, _, numbers = statement[1:].rpartition(")")
            row = _row(document, builder, table, _listed(document, key, len(parents)), parents, position)
            entries = numbers.replace(",", " ").split()
            if rows.setdefault(row, entries) != entries:
                raise document.error(f"{builder.describe(table)} has the row {document.quote(key)} twice", position)
        elif keyword := _KEYWORD.match(statement):
            entries = statement[keyword.end() :].replace(",", " ").split()
            if keyword[1] == "table":
                builder.check_length(table, len(entries), position)
                whole = entries
                continue
            default = entries
        elif statement.split(maxsplit=1)[0] == "property":
            continue
        else:
            raise document.error(f"expected a row, 'table' or 'default', found {document.quote(statement)}", position)
        if len(entries) != width:
            cause = f"a row in {builder.describe(table)} needs {width} entries, not {len(entries)}"
            raise document.error(cause, position)
    if whole:  # its child changes slowest
        ordered = (rows.get(row) or whole[row::height] for row in range(height))
    elif default or len(rows) == height:
        ordered = (rows.get(row) or default or [] for row in range(height))
    else:
        missing = next(key for row, key in enumerate(itertools.product(*parents)) if row not in rows)
        lack = f"row for {quote(', '.join(missing))}" if parents else "entries"
        raise document.error(f"{builder.describe(table)} has no {lack}", block.position)
    return list(itertools.chain.from_iterable(ordered))


def _row(
    document: Document,
    builder: NetworkBuilder,
    table: int,
    key: list[str],
    parents: list[dict[str, int]],
    position: int,
) -> int:
    if len(key) != len(parents):
        cause = f"a row in {builder.describe(table)} needs the states of {len(parents)} parents, not {len(key)}"
        raise document.error(cause, position)
    row = 0
    for variable, state, indices in zip(builder.scopes[table], key, parents, strict=False):
        if state not in indices:
            raise document.error(f"parent {quote(builder.names[variable])} has no state {quote(state)}", position)
        row = row * len(indices) + indices[state]
    return row


def lines(network: Network, tables: list[Table]) -> Iterator[str]:
    require_names(network.vocabulary, "BIF", '"')
    names = list(map(_written, network.vocabulary.names))
    states = [list(map(_written, own)) for own in network.vocabulary.states]
    yield "network unknown {\n}\n"
    for name, own in zip(names, states, strict=True):
        yield f"variable {name} {{\n  type discrete [ {len(own)} ] {{ {', '.join(own)} }};\n}}\n"
    for table in tables:
        *parents, child = table.scope
        given = f" | {', '.join(names[parent] for parent in parents)}" if parents else ""
        keys = (f"({', '.join(key)})" if key else "table" for key in itertools.product(*(states[p] for p in parents)))
        rows = "".join([f"  {key} {row};\n" for key, row in zip(keys, table.rows(", "), strict=True)])
        yield f"probability ( {names[child]}{given} ) {{\n{rows}}}\n"


def _written(name: str) -> str:
    return name if _PLAIN.fullmatch(name) else f'"{name}"'
