"""Reads mrct's outputs with networkx and Graphviz, and has mrct read what they and igraph write."""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import igraph
import networkx as nx

os.chdir(sys.argv[1])


def output_of(*command):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def links(graph):
    return {(frozenset((a, b)), float(weight)) for a, b, weight in graph.edges(data="weight")}


def svg_labels(text):
    return {label.text for label in ElementTree.fromstring(text).iter("{http://www.w3.org/2000/svg}text")}


tree = nx.Graph(
    (link["source"], link["target"], {"weight": link["weight"]})
    for link in json.loads(Path("tree.json").read_text())["tree"]
)
with open("tree.csv", newline="") as file:
    from_csv = nx.Graph((row["source"].lstrip("'"), row["target"].lstrip("'"), row) for row in csv.DictReader(file))
from_dot = nx.nx_pydot.read_dot("tree.dot")
checks = [
    nx.is_tree(tree),
    links(nx.read_graphml("tree.graphml")) == links(tree),
    links(nx.read_gml("tree.gml")) == links(tree),
    links(from_csv) == links(tree),
    nx.is_isomorphic(nx.Graph(from_dot), tree) and svg_labels(output_of("dot", "-Tsvg", "tree.dot")) == set(tree),
    {label[:20] for label in svg_labels(Path("tree.svg").read_text())} == {name[:20] for name in tree},
]
assert all(checks), checks

graph = nx.relabel_nodes(nx.petersen_graph(), lambda node: f"Zürich_{node}")
for index, (a, b) in enumerate(graph.edges):
    graph[a][b]["weight"] = [0.25, 3.0, 1e-05, 17.5][index % 4]
other = igraph.Graph.TupleList(graph.edges(data="weight"), weights=True)
writers = {
    "nx.gml": lambda path: nx.write_gml(graph, path),
    "nx.gml.gz": lambda path: nx.write_gml(graph, path),
    "nx.graphml": lambda path: nx.write_graphml(graph, path),
    "nx-directed.graphml": lambda path: nx.write_graphml(nx.MultiDiGraph(graph), path),
    "nx.edgelist": lambda path: nx.write_edgelist(graph, path),
    "nx.txt": lambda path: nx.write_weighted_edgelist(graph, path),
    "nx.csv": lambda path: nx.write_weighted_edgelist(graph, path, delimiter=","),
    "nx.dot": lambda path: nx.nx_pydot.write_dot(graph, path),
    "nx-edges.json": lambda path: Path(path).write_text(json.dumps(nx.node_link_data(graph, edges="edges"))),
    "nx-links.json": lambda path: Path(path).write_text(json.dumps(nx.node_link_data(graph, edges="links"), indent=1)),
    "nx.cyjs": lambda path: Path(path).write_text(json.dumps(nx.cytoscape_data(graph))),
    "graphviz.gv": lambda path: Path(path).write_text(output_of("neato", "-Tdot", "nx.dot")),
    "igraph.gml": other.write_gml,
    "igraph.graphml": other.write_graphml,
    "igraph.dot": other.write_dot,
    "igraph.ncol": lambda path: other.write_ncol(path, names=None),
}
bound = 2 * nx.wiener_index(graph, weight="weight")
for name, write in writers.items():
    write(name)
    found = json.loads(output_of(os.environ["MRCT"], "simulate", name, "--json"))["lower_bound"]
    assert abs(found - bound) < 1e-7, (name, found, bound)
print(f"read {len(checks)} of ours; {len(writers)} of theirs gave the right bound")
