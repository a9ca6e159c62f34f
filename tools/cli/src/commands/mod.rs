//! One module for each command.

use crate::failure::Result;

/// Declares each command's place in `--help`, and the call to its `run`.
macro_rules! commands {
    ($($module:ident :: $name:ident),+ $(,)?) => {
        #[derive(clap::Subcommand)]
        pub enum Command {
            $($name($module::$name)),+
        }

        impl Command {
            pub fn run(self) -> Result {
                match self {
                    $(Self::$name(command) => command.run()),+
                }
            }
        }
    };
}

mod at;
mod backup;
mod check;
mod checkpoint;
mod compact;
mod completions;
mod delete;
mod demo;
mod export;
mod groups;
mod import;
mod info;
mod join;
mod list;
mod nearest;
mod page;
mod pages;
mod private;
mod reindex;
mod salvage;
mod trace;
mod tree;
mod visits;
mod wal;
mod watch;
mod within;

commands! {
    demo::Demo,
    import::Import,
    export::Export,
    join::Join,
    watch::Watch,
    trace::Trace,
    visits::Visits,
    groups::Groups,
    within::Within,
    at::At,
    nearest::Nearest,
    private::Private,
    info::Info,
    list::List,
    check::Check,
    pages::Pages,
    page::Page,
    tree::Tree,
    wal::Wal,
    delete::Delete,
    compact::Compact,
    reindex::Reindex,
    checkpoint::Checkpoint,
    backup::Backup,
    salvage::Salvage,
    completions::Completions,
}
