//! What `mrct inspect` reports beside the graph.

/// How a file was understood.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Account {
    /// The format and layout, in words.
    pub format: String,
    /// The columns or keys that hold a link's ends, where the format leaves a choice.
    pub ends: Option<[String; 2]>,
    /// Those that hold its ports.
    pub ports: Option<[String; 2]>,
    /// The symbol of the weights' unit, if the file states one.
    pub unit: Option<&'static str>,
    /// What was left out, and why.
    pub skipped: Vec<String>,
}
