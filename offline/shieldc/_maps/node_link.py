"""Road graphs in node-link JSON, as NetworkX writes it."""

from pathlib import Path
from typing import Any

from shieldc._maps.map import Map
from shieldc._maps.roads import MAX_FILE, Edge, Junction, road_map
from shieldd._errors import InputError, quote
from shieldd._files import read_json


def read_node_link(path: Path) -> Map:
    graph = read_json(path, MAX_FILE)
    if not isinstance(graph, dict) or "nodes" not in graph or ("edges" in graph) == ("links" in graph):
        raise InputError(f'{path}: not a node-link graph, which has "nodes" and either "edges" or "links"')
    junctions = [Junction(node["id"], node) for node in _items(path, graph, "nodes", "id")]
    edges: list[Edge] = []
    for edge in _items(path, graph, "edges" if "edges" in graph else "links", "source", "target"):
        directed = edge.get("directed", graph.get("directed"))
        if not isinstance(directed, bool):
            raise InputError(
                f'{path}: edge number {len(edges) + 1}: is it one-way? Set "directed" to true or false, '
                "on the graph or on the edge"
            )
        edges.append(Edge(edge["source"], edge["target"], directed, edge))
    return road_map(path, junctions, edges)


def _items(path: Path, graph: dict[str, Any], key: str, *needed: str) -> list[dict[str, Any]]:
    items = graph[key]
    if not isinstance(items, list):
        raise InputError(f'{path}: "{key}" must be a list, not {quote(items)}')
    for number, item in enumerate(items, 1):
        if not (isinstance(item, dict) and all(name in item for name in needed)):
            raise InputError(
                f'{path}: "{key}", number {number}: must be an object with {" and ".join(needed)}, '
                f"not {quote(item)}"
            )
    return items
