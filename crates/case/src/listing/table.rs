//! Reads the CSV files beside a CASE, also as a spreadsheet saves them: other separators, a title, blank rows.

use digestry_canonical::decode_text;
use digestry_digest::{Limit, Limits};
use digestry_report::{Code, Finding, Location};

/// Today's title of a column, and the one that older tools gave it.
pub(super) type Titles = [&'static str; 2];

/// The cells of each row in these columns, and the row's place.
pub(super) fn read<const N: usize>(
    name: &str,
    bytes: &[u8],
    titles: [Titles; N],
    limits: &Limits,
) -> Result<Vec<([String; N], Location)>, Finding> {
    let text = decode_text(name, bytes)?.replace("\r\n", "\n").replace('\r', "\n");
    limits.check(Limit::Entries, text.lines().count() as u64)?;
    let lines: Vec<_> = text.lines().collect();
    let malformed = |message: String| Finding::new(Code::DocumentMalformed, message);
    for separator in *b",;\t|" {
        let reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .trim(csv::Trim::All)
            .delimiter(separator)
            .from_reader(text.as_bytes());
        let (mut records, mut above) = (reader.into_records(), Vec::new());
        let header = records.by_ref().take(10).flatten().find_map(|record| {
            columns(&record, &titles).or_else(|| {
                above.push(record);
                None
            })
        });
        // A row above the header would be mirrored by a reader that goes by position.
        let Some(columns) =
            header.filter(|_| !above.iter().flatten().any(|field| field.contains("sha256:")))
        else {
            continue;
        };
        let mut rows = Vec::new();
        for record in records {
            let record =
                record.map_err(|error| malformed(format!("the file is not valid CSV: {error}")))?;
            let start = record
                .position()
                .map_or(0, |position| usize::try_from(position.byte()).unwrap_or(0));
            let blank_lines = text
                .get(start..)
                .unwrap_or_default()
                .bytes()
                .take_while(|&byte| byte == b'\n')
                .count();
            let line = record
                .position()
                .map_or(1, |position| usize::try_from(position.line()).unwrap_or(1))
                + blank_lines;
            let place = Location::line_start(name, line, lines.get(line - 1).unwrap_or(&""));
            if record.iter().all(str::is_empty) {
                continue;
            }
            let cells: Vec<_> =
                columns.iter().filter_map(|&column| Some(record.get(column)?.to_owned())).collect();
            let cells = cells
                .try_into()
                .map_err(|_| malformed("this row has too few columns".into()).at(place.clone()))?;
            rows.push((cells, place));
        }
        return Ok(rows);
    }
    Err(malformed(format!(
        "the file has no header with each of these columns once: {}",
        titles.map(|[title, _]| title).join(", ")
    )))
}

fn columns(header: &csv::StringRecord, titles: &[Titles]) -> Option<Vec<usize>> {
    let column = |titles: &Titles| {
        let mut found = header
            .iter()
            .enumerate()
            .filter(|(_, title)| titles.contains(&title.to_lowercase().replace(' ', "_").as_str()));
        found.next().filter(|_| found.next().is_none()).map(|(index, _)| index)
    };
    titles.iter().map(column).collect()
}
