//! Where a result goes: standard output, `--output` files and the `--report` page.

use std::{fs, path::Path};

use mrct_analysis::{export, report};
use mrct_topology::Graph;

use crate::{
    appraisal::Appraisal,
    assemble::Agreed,
    options::{Outputs, Topology},
    plan::Plan,
    terminal::{
        console,
        failure::{Failure, Result, cannot},
        summary,
    },
};

const KINDS: [&str; 7] = ["json", "csv", "dot", "gv", "graphml", "svg", "gml"];

pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

pub fn write(path: &Path, content: &str) -> Result<()> {
    fs::write(path, content).map_err(cannot(format!("write {}", path.display())))
}

impl Outputs {
    /// Finds before the run what would lose its result, or the input, afterwards.
    pub fn check(&self, input: &Path) -> Result<()> {
        let refuse = |path: &Path, cause: &str| Err(Failure::Input(format!("{}: {cause}", path.display())));
        for path in self.output.iter().chain(&self.report) {
            if path.parent().is_some_and(|parent| !parent.as_os_str().is_empty() && !parent.is_dir()) {
                return refuse(path, "there is no such directory");
            }
            if path.canonicalize().is_ok_and(|path| input.canonicalize().is_ok_and(|input| input == path)) {
                return refuse(path, "this would overwrite the topology or the config");
            }
        }
        match self.output.iter().find(|path| !KINDS.contains(&extension(path).as_str())) {
            Some(path) => refuse(path, "--output needs a name that ends in .json, .csv, .dot, .graphml, .gml or .svg"),
            None => Ok(()),
        }
    }

    /// Writes the files. The appraisal is computed here unless the caller has it.
    pub fn write_files(
        &self,
        title: &str,
        graph: &Graph,
        agreed: &Agreed,
        appraisal: Option<&Appraisal>,
    ) -> Result<()> {
        let Agreed { result, tree, .. } = agreed;
        let prune = result.pruned == Some(true);
        for path in &self.output {
            let content = match extension(path).as_str() {
                "json" => agreed.to_json()?,
                "svg" => report::picture(title, graph, tree, prune),
                other => export::by_extension(other, &export::Sheet::of_tree(graph, tree, prune)).unwrap_or_default(),
            };
            write(path, &content)?;
        }
        let Some(path) = &self.report else { return Ok(()) };
        let page = |appraisal: &Appraisal| {
            let Appraisal { comparison, vlan_trees, .. } = appraisal;
            write(path, &report::page(title, graph, result, tree, comparison, &appraisal.findings(), vlan_trees))
        };
        appraisal.map_or_else(|| page(&Appraisal::new(graph, tree)), page)
    }

    pub fn deliver(&self, topology: &Topology, plan: &Plan, agreed: &Agreed) -> Result<()> {
        // The result is printed even if a file cannot be written, and the other way round.
        let written = self.write_files(&topology.reading.title(), &plan.graph, agreed, None);
        let printed = console::print(&if topology.printing.json {
            console::to_json(&agreed.result)?
        } else {
            summary::render(&agreed.result)
        });
        written.and(printed)
    }
}
