//! Help, pipes, terminals and hostile text.

use std::io::Read;
use std::process::{Command, Stdio};

use crate::support::Folder;

fn subcommands(help: &str) -> Vec<String> {
    let lines = help
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .take_while(|line| !line.is_empty());
    let names = lines
        .filter(|line| !line.starts_with("   "))
        .map(|line| line.split_whitespace().next().unwrap());
    names.filter(|name| *name != "help").map(String::from).collect()
}

#[test]
fn every_command_has_an_example_a_completion_and_a_place_in_the_reference() {
    let (folder, reference) = (Folder::new(), include_str!("../../../../docs/cli.md"));
    let (mut commands, completions) =
        (subcommands(&folder.ok("--help")), folder.ok("completions bash"));
    commands.extend(
        subcommands(&folder.ok("private --help")).iter().map(|step| format!("private {step}")),
    );
    assert!(commands.len() > 25 && folder.ok("--help").contains("Exit codes"));
    for command in commands {
        let help = folder.ok(&format!("{command} --help"));
        assert!(
            help.contains("Example:\n  stsdb ") && reference.contains(&format!("`{command}")),
            "{command}"
        );
        for flag in help
            .lines()
            .filter_map(|line| line.split_whitespace().take(2).find(|word| word.starts_with("--")))
        {
            assert!(
                flag == "--help" || (reference.contains(flag) && completions.contains(flag)),
                "{command} {flag}"
            );
        }
    }
}

#[test]
fn the_usage_of_delete_has_the_database_before_the_ids() {
    let help = Folder::new().ok("delete --help");
    assert!(help.find("<DB>").unwrap() < help.find("<ID").unwrap(), "{help}");
}

#[test]
fn a_reading_command_never_creates_a_database() {
    let folder = Folder::new();
    for words in [
        "join t.db --distance 1m",
        "export t.db",
        "info t.db",
        "check t.db",
        "list t.db",
        "wal t.db",
        "compact t.db",
        "delete t.db a",
        "backup t.db b",
    ] {
        folder.says(words, 1, "there is no database at \"t.db\"");
    }
    assert!(folder.names().is_empty());
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let folder = Folder::with_city();
    for words in [
        "export t.db",
        "join t.db --distance 50km",
        "join t.db --distance 50km --stream",
        "tree t.db --at 2024-06-03T00:10Z",
    ] {
        let mut child =
            folder.command(words).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{words}: {output:?}");
    }
}

fn with_hostile_ids() -> Folder {
    let folder = Folder::new();
    let rows = ["\"\x1b[2J\u{9b}\u{202e}<b>\"", "=1+1", "-5"]
        .map(|id| format!("{id},1700000000,0,0\n{id},1700000060,0,0\n"));
    folder.write("in.csv", format!("id,time,x_m,y_m\n{}", rows.concat()));
    folder.ok("import t.db in.csv");
    folder
}

#[test]
fn ids_stay_text_in_a_spreadsheet_in_json_and_in_a_drawing() {
    let folder = with_hostile_ids();
    assert!(folder.ok("join t.db --distance 1m --id -5").ends_with("\n-5,'=1+1,60.000\n"));
    assert_eq!(folder.json("join t.db --distance 1m")[0]["a"], "\x1b[2J\u{9b}\u{202e}<b>");
    folder.ok("tree t.db --at 1700000000 --svg t.svg");
    assert!(!String::from_utf8(folder.read("t.svg")).unwrap().contains("<b>"));
}

/// `script`, from util-linux, gives a command a terminal.
#[cfg(target_os = "linux")]
#[test]
fn a_terminal_gets_a_table_no_raw_control_character_and_no_colour_if_asked() {
    let folder = with_hostile_ids();
    let on_terminal = |words: &str, no_color: &str| {
        let line = format!("'{}' {words}", env!("CARGO_BIN_EXE_stsdb"));
        let mut script = Command::new("script");
        script
            .args(["-qc", &line, "/dev/null"])
            .env("NO_COLOR", no_color)
            .env("TERM", "xterm")
            .current_dir(folder.path(""));
        String::from_utf8(script.output().unwrap().stdout).unwrap()
    };
    for words in [
        "join t.db --distance 1m",
        "join t.db --distance 1m --format csv",
        "list t.db --format json",
        "export t.db",
        "page t.db 2",
        "tree t.db --at 1700000000",
    ] {
        let shown = on_terminal(words, "");
        // A progress bar has escapes of its own, but never these.
        assert!(
            shown.contains("[2J")
                && !shown.contains("\x1b[2J")
                && !shown.contains(['\u{9b}', '\u{202e}']),
            "{words}: {shown:?}"
        );
    }
    assert!(on_terminal("join t.db --distance 1m", "").contains("  seconds"));
    assert!(
        on_terminal("--help", "").contains('\x1b') && !on_terminal("--help", "1").contains('\x1b')
    );
}

#[test]
fn the_demos_print_the_commands_that_they_run_and_find_pairs() {
    let folder = Folder::new();
    for (words, command) in [
        ("demo --dir one", "$ stsdb join city.db"),
        ("demo --private --dir two", "$ stsdb private collect"),
    ] {
        let out = folder.ok(words);
        assert!(out.contains(command) && out.contains("\ntrip-0"), "{out}");
    }
    folder.says("demo --dir one", 1, "new folder");
}
