"""XMLBIF 0.3. Unlike BIF's `table`, its tables have the child changing fastest."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from pbpkit.formats.builder import NetworkBuilder
from pbpkit.formats.tables import Table, require_names
from pbpkit.formats.text import Content, Text, quote
from pbpkit.model import Network

MAX_DEPTH = 100

_UNBBAYES = "this is UnBBayes's schema, which shares only its name with XMLBIF 0.3 and is not supported"
_REFUSED = {
    **dict.fromkeys(("XMLBIF", "HEADER", "VARIABLES"), _UNBBAYES),
    "PROBABILITY": "<PROBABILITY> belongs to XMLBIF 0.2, which is not supported",
    "SMILE": "GeNIe's .xdsl format is not supported",
}
_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})


class _Lines(Text):
    """A position here is the number of a line."""

    def line(self, position: int) -> int:
        return position

    def find(self, token: str, start: int) -> int:
        return start


@dataclass
class _Element:
    tag: str  # in upper case, as are the names of attributes
    attributes: dict[str, str]
    line: int
    children: list["_Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    def all(self, tag: str) -> list["_Element"]:
        return [child for child in self.children if child.tag == tag]

    def one(self, tag: str, text: Text) -> "_Element":
        if len(found := self.all(tag)) != 1:
            raise text.error(f"<{self.tag}> needs one <{tag}>, not {len(found)}", self.line)
        return found[0]

    def string(self, text: Text) -> str:
        string = "".join(self.pieces).strip()
        if self.children or not string:
            raise text.error(f"<{self.tag}> must hold text, and nothing else", self.line)
        return string


def read(content: Content, format: str, normalize: bool) -> Network:
    text = _Lines(content.text.string, content.source)
    root = _parse(text)
    if root.tag != "BIF":
        raise text.error(f"expected XMLBIF's <BIF>, found the element {quote(root.tag)}", root.line)
    network = root.one("NETWORK", text)
    builder = NetworkBuilder(text)
    for variable in network.all("VARIABLE"):
        kind = variable.attributes.get("TYPE", "nature").strip().lower()
        if kind in ("decision", "utility"):
            raise text.error(f"{kind} nodes belong to influence diagrams, which are not supported", variable.line)
        if kind not in ("nature", "chance", "discrete"):
            raise text.error(f"variables of the type {quote(kind)} are not supported", variable.line)
        states = [outcome.string(text) for outcome in variable.all("OUTCOME")]
        builder.add_variable(variable.one("NAME", text).string(text), states, variable.line)
    if not builder.names:
        raise text.error("the network has no variables")
    definitions = network.all("DEFINITION")
    for definition in definitions:
        parents = [given.string(text) for given in definition.all("GIVEN")]
        builder.add_family(definition.one("FOR", text).string(text), parents, definition.line)
    for table, definition in enumerate(definitions):
        entries = definition.one("TABLE", text)
        builder.fill(table, entries.string(text).split(), entries.line)
    return builder.finish(normalize)


def _parse(text: Text) -> _Element:
    parser = expat.ParserCreate("utf-8")  # the text is decoded already, whatever it declares
    parser.buffer_text = True
    string = text.string.lstrip()
    skipped = text.string.count("\n", 0, len(text.string) - len(string))
    stack = [_Element("", {}, 1)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        tag, line = tag.rpartition(":")[2].upper(), skipped + parser.CurrentLineNumber
        if tag in _REFUSED:
            raise text.error(_REFUSED[tag], line)
        if len(stack) > MAX_DEPTH:
            raise text.error(f"elements are nested too deeply: the limit is {MAX_DEPTH}", line)
        element = _Element(tag, {name.upper(): value for name, value in attributes.items()}, line)
        stack[-1].children.append(element)
        stack.append(element)

    def entity(name: str, *_: object) -> None:
        raise text.error(f"XML entities, such as {quote(name)}, are not expanded", skipped + parser.CurrentLineNumber)

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: stack.pop()
    parser.CharacterDataHandler = lambda data: stack[-1].pieces.append(data)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = entity
    try:
        parser.Parse(string.encode(), True)
    except expat.ExpatError as fault:
        raise text.error(f"bad XML: {expat.ErrorString(fault.code)}", skipped + fault.lineno) from None
    return stack[0].children[0]


def lines(network: Network, tables: list[Table]) -> Iterator[str]:
    vocabulary = network.vocabulary
    require_names(vocabulary, "XMLBIF", r"\A\s|\s\Z")
    names = [name.translate(_ESCAPES) for name in vocabulary.names]
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<BIF VERSION="0.3">\n<NETWORK>\n<NAME>unknown</NAME>\n'
    for name, states in zip(names, vocabulary.states, strict=True):
        outcomes = "".join(f"  <OUTCOME>{state.translate(_ESCAPES)}</OUTCOME>\n" for state in states)
        yield f'<VARIABLE TYPE="nature">\n  <NAME>{name}</NAME>\n{outcomes}</VARIABLE>\n'
    for table in tables:
        given = "".join(f"  <GIVEN>{names[parent]}</GIVEN>\n" for parent in table.scope[:-1])
        rows = "\n    ".join(table.rows(" "))
        yield f"<DEFINITION>\n  <FOR>{names[table.scope[-1]]}</FOR>\n{given}  <TABLE>{rows}</TABLE>\n</DEFINITION>\n"
    yield "</NETWORK>\n</BIF>\n"
