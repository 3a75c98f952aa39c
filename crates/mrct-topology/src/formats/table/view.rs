//! A run of rows, as the layouts see it.

use super::rows::Row;

#[derive(Clone, Copy)]
pub(super) struct Table<'t> {
    pub rows: &'t [Row<'t>],
    pub delimiter: char,
}

impl<'t> Table<'t> {
    /// The rows that are no comments.
    pub fn content(self) -> impl Iterator<Item = &'t Row<'t>> + Clone {
        self.rows.iter().filter(|row| !row.remark)
    }

    /// What follows the first `count` of those.
    pub fn after(self, count: usize) -> Self {
        let content = self.rows.iter().enumerate().filter(|(_, row)| !row.remark);
        let start = content.take(count).last().map_or(0, |(index, _)| index + 1);
        Self { rows: &self.rows[start..], ..self }
    }
}
