"""Road graphs in GraphML. NetworkX's reader refuses the mix of one-way and two-way edges that it allows."""

from pathlib import Path
from xml.etree import ElementTree

from shieldc._maps.map import Map
from shieldc._maps.roads import MAX_FILE, Edge, Junction, road_map
from shieldd._errors import InputError
from shieldd._files import read_text

_DIRECTED = {"directed": True, "true": True, "1": True, "undirected": False, "false": False, "0": False}


def read_graphml(path: Path) -> Map:
    text = read_text(path, MAX_FILE)
    if "<!ENTITY" in text:
        raise InputError(f"{path}: XML entities can expand without bound; remove the <!ENTITY> declarations")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: not valid XML: {error}") from None
    graphs = root.findall(".//{*}graph")
    if len(graphs) != 1:
        raise InputError(f"{path}: {len(graphs)} <graph> elements; a map is one graph, with no groups in it")
    graph = graphs[0]
    if graph.find("{*}hyperedge") is not None:
        raise InputError(f"{path}: a <hyperedge> is no road; write it as edges")
    keys = root.findall("{*}key")
    names = {key.get("id"): key.get("attr.name", key.get("id", "")) for key in keys}
    node_defaults, edge_defaults = (
        {
            names[key.get("id")]: default
            for key in keys
            if key.get("for", "all") in (kind, "all") and (default := key.findtext("{*}default"))
        }
        for kind in ("node", "edge")
    )

    def attributes(element: ElementTree.Element) -> dict[str, str]:
        return {
            names.get(data.get("key"), data.get("key", "")): data.text or ""
            for data in element.iterfind("{*}data")
        }

    junctions = [
        Junction(node.get("id"), node_defaults | attributes(node)) for node in graph.iterfind("{*}node")
    ]
    edges = []
    for number, edge in enumerate(graph.iterfind("{*}edge"), 1):
        directed = _DIRECTED.get(edge.get("directed", graph.get("edgedefault", "")).strip().lower())
        if directed is None:
            raise InputError(
                f'{path}: edge number {number}: is it one-way? Set edgedefault to "directed" or "undirected" '
                'on the graph, or directed to "true" or "false" on the edge'
            )
        edges.append(Edge(edge.get("source"), edge.get("target"), directed, edge_defaults | attributes(edge)))
    return road_map(path, junctions, edges)
