//! `stsdb groups`

use crate::support::Folder;

/// Three stand in a row, 8 m apart. A fourth stands at its end, comes late, and steps aside once.
const ROW: &str = "\
id,time,x_m,y_m,owner
a,1700000000,0,0,ann
a,1700000600,0,0,ann
b,1700000000,8,0,bo
b,1700000600,8,0,bo
c,1700000000,16,0,bo
c,1700000600,16,0,bo
d,1700000020,24,0,di
d,1700000300,24,0,di
d,1700000304,28,0,di
d,1700000308,24,0,di
d,1700000600,24,0,di
";

fn imported(fixes: &str) -> Folder {
    let folder = Folder::new();
    folder.write("in.csv", fixes);
    folder.ok("import t.db in.csv");
    folder
}

/// Each group at 10 m, as its members and its seconds.
fn told(folder: &Folder, flags: &str) -> Vec<String> {
    let rows = folder.json(&format!("groups t.db --distance 10m {flags}"));
    let groups = rows.as_array().unwrap().chunk_by(|p, q| p["group"] == q["group"]);
    let tell = |rows: &[serde_json::Value]| {
        let ids: Vec<_> = rows.iter().map(|row| row["id"].as_str().unwrap()).collect();
        format!("{} {}", ids.join("+"), rows[0]["seconds"].as_f64().unwrap())
    };
    groups.map(tell).collect()
}

#[test]
fn each_member_has_a_row_and_groups_are_numbered_by_start() {
    assert_eq!(
        imported(ROW).ok("groups t.db --distance 10m --duration 290s"),
        "group,id,size,seconds,start,end\n\
         1,a,3,600.000,2023-11-14T22:13:20Z,2023-11-14T22:23:20Z\n\
         1,b,3,600.000,2023-11-14T22:13:20Z,2023-11-14T22:23:20Z\n\
         1,c,3,600.000,2023-11-14T22:13:20Z,2023-11-14T22:23:20Z\n\
         2,a,4,294.000,2023-11-14T22:18:26Z,2023-11-14T22:23:20Z\n\
         2,b,4,294.000,2023-11-14T22:18:26Z,2023-11-14T22:23:20Z\n\
         2,c,4,294.000,2023-11-14T22:18:26Z,2023-11-14T22:23:20Z\n\
         2,d,4,294.000,2023-11-14T22:18:26Z,2023-11-14T22:23:20Z\n"
    );
}

#[test]
fn each_flag_bears_on_the_groups() {
    let folder = imported(ROW);
    assert_eq!(told(&folder, ""), ["a+b+c 600", "a+b+c+d 282", "a+b+c+d 294"]);
    assert_eq!(told(&folder, "--size 4"), ["a+b+c+d 282", "a+b+c+d 294"]);
    assert_eq!(told(&folder, "--size 5"), [""; 0]);
    assert_eq!(told(&folder, "--merge-gap 4s"), ["a+b+c 600", "a+b+c+d 580"]);
    assert_eq!(told(&folder, "--merge-gap 4s --slack 20s"), ["a+b+c+d 580"]);
    assert_eq!(told(&folder, "--by owner"), ["ann+bo+di 282", "ann+bo+di 294"]);
    assert_eq!(told(&folder, "--from 1700000100 --to 1700000200"), ["a+b+c+d 100"]);
    folder.says("groups t.db --distance 10m --size 1", 2, "2 or more");
}

#[test]
fn too_many_groups_are_refused_with_the_flags_that_help_and_leave_no_file() {
    let mut fixes = String::from("id,time,x_m,y_m\n");
    for number in 0..500 {
        for second in [number, 2000 + number] {
            fixes += &format!("t{number},{},5,5\n", 1_700_000_000 + second);
        }
    }
    let folder = imported(&fixes);
    let (code, out, errors) = folder.run("groups t.db --distance 10m --out all.csv");
    assert_eq!((code, &*out), (1, ""));
    for word in ["20000000 rows", "--slack", "--merge-gap", "--duration", "--size", "--from"] {
        assert!(errors.contains(word), "{errors}");
    }
    assert_eq!(folder.names(), ["in.csv", "t.db"]);
}
