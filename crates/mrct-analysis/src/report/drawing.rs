//! The network as SVG: every link faint, and a tree's links as thick as their load.

use std::collections::HashSet;

use mrct_topology::Graph;

use super::layout::{self, Point, WIDTH};
use crate::{Tree, export::markup, result::named};

pub(super) const OURS: &str = "#0b69b3";
pub(super) const THEIRS: &str = "#c2570c";
const MOST_LABEL_CHARS: usize = 24;
/// The page's zoom factors at which more labels appear.
const ZOOMS: [u32; 6] = [1, 2, 4, 8, 16, 32];

pub(super) struct Drawing<'a> {
    graph: &'a Graph,
    tree: &'a Tree,
    pub points: Vec<Point>,
    height: f64,
    /// How large marks are: 1 on a small network, less on a crowded one.
    scale: f64,
    /// This tells the elements of one picture from those of the others on its page.
    id_suffix: String,
}

impl<'a> Drawing<'a> {
    pub fn new(graph: &'a Graph, tree: &'a Tree) -> Self {
        let (points, height) = layout::place(graph, tree);
        Self {
            graph,
            tree,
            points,
            height,
            id_suffix: String::new(),
            scale: (40.0 / graph.nodes.len() as f64).powf(0.3).clamp(0.2, 1.0),
        }
    }

    /// Another tree of the same network, with the nodes in the same places. `graph` may have other terminals.
    pub fn with_tree(&self, graph: &'a Graph, tree: &'a Tree, id_suffix: String) -> Self {
        Self { graph, tree, points: self.points.clone(), height: self.height, scale: self.scale, id_suffix }
    }

    fn segment(&self, [a, b]: [usize; 2]) -> String {
        let [x1, y1] = self.points[a];
        let [x2, y2] = self.points[b];
        format!("M{x1:.2} {y1:.2}L{x2:.2} {y2:.2}")
    }

    /// One tree's links. Widths are on one scale for all trees of the graph.
    pub fn tree_layer(&self, id: &str, tree: &Tree, colour: &str, prune: bool) -> String {
        let busiest = (f64::from(self.graph.total_demand()).powi(2) / 2.0).max(1.0);
        let line = |(link, load): (mrct_topology::Link, u64)| {
            let width = 0.5 + self.scale * (0.7 + 11.0 * load as f64 / busiest);
            let [a, b] = link.ends.map(|end| markup(self.graph.nodes[end].name()));
            let dashes = if load == 0 { " stroke-dasharray=\"3 3\"" } else { "" };
            format!(
                "<path d=\"{}\" stroke-width=\"{width:.2}\"{dashes}><title>{a} - {b}: weight {}, {load} pairs</title></path>\n",
                self.segment(link.ends),
                link.weight
            )
        };
        let lines: String = tree.loads(self.graph).filter(|&(_, load)| load > 0 || !prune).map(line).collect();
        format!("<g id=\"{id}\" stroke=\"{colour}\" stroke-linecap=\"round\" fill=\"none\">\n{lines}</g>\n")
    }

    /// The whole picture around `layers`. With `zoomable`, it holds the labels for closer views too.
    pub fn svg(&self, title: &str, layers: &str, zoomable: bool) -> String {
        let all_links: String = self.graph.links().iter().map(|link| self.segment(link.ends)).collect();
        let dot = |(number, node): (usize, &mrct_topology::Node)| {
            let [x, y] = self.points[number];
            let name = markup(&named(&node.id, node.label.as_deref()));
            let fill = if node.demand > 0 { "#1c2733" } else { "#fff" };
            format!(
                "<circle cx=\"{x:.2}\" cy=\"{y:.2}\" r=\"{:.2}\" fill=\"{fill}\"><title>{name}</title></circle>\n",
                4.5 * self.scale
            )
        };
        let dots: String = self.graph.nodes.iter().enumerate().map(dot).collect();
        let height = self.height;
        let suffix = &self.id_suffix;
        let title = markup(title);
        let labels = self.labels(if zoomable { &ZOOMS } else { &ZOOMS[..1] });
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" id=\"map{suffix}\" viewBox=\"0 0 {WIDTH} {height}\" role=\"img\" aria-label=\"The tree of {title}\">\n\
             <rect width=\"{WIDTH}\" height=\"{height}\" fill=\"#fff\"/>\n\
             <path d=\"{all_links}\" fill=\"none\" stroke=\"#c3cad2\" stroke-width=\"{:.2}\"/>\n{layers}\
             <g id=\"dots{suffix}\" stroke=\"#1c2733\" stroke-width=\"{:.2}\">\n{dots}</g>\n\
             <g id=\"labels{suffix}\" font-family=\"sans-serif\" font-size=\"{}\" text-anchor=\"middle\" fill=\"#1c2733\" \
             stroke=\"#fff\" stroke-width=\"3\" stroke-linejoin=\"round\" paint-order=\"stroke\">\n{labels}</g>\n</svg>\n",
            self.scale,
            self.scale,
            self.font_size(),
        )
    }

    fn font_size(&self) -> f64 {
        if self.graph.nodes.len() <= 60 { 13.0 } else { 11.0 }
    }

    /// Labels the busiest nodes first, each from the least zoom at which it has room.
    fn labels(&self, zooms: &[u32]) -> String {
        let mut traffic = vec![0u128; self.points.len()];
        for (link, load) in self.tree.loads(self.graph) {
            for end in link.ends {
                traffic[end] += u128::from(load);
            }
        }
        let mut waiting: Vec<usize> = (0..self.points.len()).collect();
        waiting.sort_by_key(|&node| std::cmp::Reverse(traffic[node]));
        let text = |node: usize| {
            let name = self.graph.nodes[node].name();
            name.char_indices()
                .nth(MOST_LABEL_CHARS)
                .map_or_else(|| name.to_owned(), |(end, _)| format!("{}…", &name[..end]))
        };
        // In a crowd, labels keep their distance so that the links show between them.
        let padding = if self.points.len() <= 100 { 0.0 } else { 1.2 * self.font_size() };
        let mut shown = Vec::new();
        let mut markup_of_all = String::new();
        for &zoom in zooms {
            let cells = |node: usize| {
                let [x, y] = self.points[node].map(|value| value * f64::from(zoom));
                let reach = [
                    0.3 * self.font_size() * text(node).chars().count() as f64 + padding,
                    0.4 * self.font_size() + padding,
                ];
                let range = |centre: f64, reach: f64| ((centre - reach) / 4.0) as i64..=((centre + reach) / 4.0) as i64;
                let rows = range(y, reach[1]);
                range(x, reach[0]).flat_map(move |column| rows.clone().map(move |row| (column, row)))
            };
            let mut taken: HashSet<(i64, i64)> = shown.iter().flat_map(|&node| cells(node)).collect();
            waiting.retain(|&node| {
                if shown.len() >= 5000 || cells(node).any(|cell| taken.contains(&cell)) {
                    return true;
                }
                taken.extend(cells(node));
                shown.push(node);
                let [x, y] = self.points[node];
                markup_of_all += &format!(
                    "<text x=\"{x:.2}\" y=\"{y:.2}\" dy=\"-0.65em\" data-zoom=\"{zoom}\">{}</text>\n",
                    markup(&text(node))
                );
                false
            });
        }
        markup_of_all
    }
}
