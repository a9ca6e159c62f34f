//! This release's tool beside an earlier one's, each on a file of its own making.

use std::path::Path;
use std::process::{Command, Stdio};

use crate::common::workloads::Workload;
use crate::common::{self, Result, header, row, time};

/// The sides take turns this many times, and each keeps its best.
const TURNS: usize = 40;

pub fn compare(earlier: &Path, workload: &Workload) -> Result<()> {
    let folder = common::scratch()?;
    let data = folder.path().join("data.csv");
    let queries = folder.path().join("queries.csv");
    common::write_csv(&data, workload.data.iter().cloned())?;
    common::write_csv(&queries, workload.queries.iter().cloned())?;
    let tools = [common::root().join(earlier), common::tool()?];
    let files = ["earlier.db", "this.db"].map(|name| folder.path().join(name));
    let mut sizes = Vec::new();
    for (tool, file) in tools.iter().zip(&files) {
        let mut import = Command::new(tool);
        import.arg("import").args([file, &data]).args(["--max-gap", "10m"]).stderr(Stdio::null());
        if !import.status()?.success() {
            return Err("the import failed".into());
        }
        sizes.push(format!("{:.2}", file.metadata()?.len() as f64 / workload.fixes() as f64));
    }

    header(&["through the tool", "earlier release", "this one"]);
    row(&[vec!["bytes a fix".into()], sizes].concat());
    let mut questions = vec![("self-join", None)];
    if !workload.queries.is_empty() {
        questions.push(("queries", Some(&*queries)));
    }
    for (name, queries) in questions {
        let mut best = [f64::INFINITY; 2];
        for side in (0..2 * TURNS).map(|turn| turn % 2) {
            best[side] =
                best[side].min(join_seconds(&tools[side], &files[side], workload, queries)?);
        }
        let ours = format!("{} ({:.2}× as fast)", time(best[1]), best[0] / best[1]);
        row(&[name.into(), time(best[0]), ours]);
    }
    Ok(())
}

/// The time that the tool reports for a join on one thread.
fn join_seconds(
    tool: &Path,
    file: &Path,
    workload: &Workload,
    queries: Option<&Path>,
) -> Result<f64> {
    let mut join = Command::new(tool);
    join.arg("join").arg(file).args(["--threads", "1", "--stats"]).stdout(Stdio::null());
    join.arg(format!("--distance={}", workload.distance));
    join.arg(format!("--duration={}", workload.duration.as_secs()));
    if let Some(queries) = queries {
        join.arg("--query").arg(queries);
    }
    let said = String::from_utf8(join.output()?.stderr)?;
    let seconds = said.lines().find_map(|line| line.strip_prefix("join_seconds: "));
    Ok(seconds.ok_or(said.clone())?.parse()?)
}
