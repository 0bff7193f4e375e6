//! The crate's modules depend one way, as `docs/architecture.md` says.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// The top-level modules, lowest first. Each uses only those before it.
const LAYERS: [&str; 22] = [
    "error",
    "cpu",
    "threads",
    "format",
    "succinct",
    "csa",
    "model",
    "segment",
    "eval",
    "store",
    "input",
    "build",
    "update",
    "api",
    "sql",
    "query",
    "cluster",
    "session",
    "serve",
    "cli",
    "python",
    "extension",
];

/// Pairs that the order would allow, and the design does not.
const FORBIDDEN: [(&str, &str); 5] =
    [("sql", "input"), ("sql", "build"), ("sql", "update"), ("python", "cli"), ("python", "serve")];

type ModulePath = Vec<String>;

/// The source of each module below `folder`, without its comments and tests.
fn read_modules(folder: &Path, path: &[String], modules: &mut BTreeMap<ModulePath, String>) {
    for entry in std::fs::read_dir(folder).unwrap() {
        let file = entry.unwrap().path();
        let name = file.file_stem().unwrap().to_str().unwrap().to_owned();
        if name.ends_with("tests") || ["lib", "bin"].contains(&name.as_str()) {
            continue;
        }
        let own_path = if name == "mod" { path.to_vec() } else { [path, &[name]].concat() };
        if file.is_dir() {
            read_modules(&file, &own_path, modules);
            continue;
        }
        let text = std::fs::read_to_string(&file).unwrap();
        let before_tests = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        let code = before_tests.lines().filter(|line| !line.trim_start().starts_with("//"));
        modules.insert(own_path, code.map(with_siblings_apart).collect::<Vec<_>>().join("\n"));
    }
}

/// `use super::{a, b};` as `super::a, super::b`. Any other line stays as it is.
fn with_siblings_apart(line: &str) -> String {
    match line.strip_prefix("use super::{") {
        Some(siblings) => format!("super::{}", siblings.replace(", ", ", super::")),
        None => line.to_owned(),
    }
}

/// Every path in the code of `module` that begins with `crate::` or `super::`, made absolute and
/// cut at any `{`.
fn paths_used(module: &[String], code: &str) -> Vec<ModulePath> {
    let words = code.split(|c: char| !c.is_alphanumeric() && c != '_' && c != ':');
    let mut paths = Vec::new();
    for word in words.filter(|word| word.starts_with("crate::") || word.starts_with("super::")) {
        let mut path = module.to_vec();
        for part in word.split("::").filter(|part| !part.is_empty()) {
            match part {
                "crate" => path.clear(),
                "super" => path.truncate(path.len() - 1),
                name => path.push(name.to_owned()),
            }
        }
        paths.push(path);
    }
    paths
}

/// For each folder, which of its files and subfolders use which others.
type Uses = BTreeMap<ModulePath, BTreeSet<(String, String)>>;

fn uses_by_folder(modules: &BTreeMap<ModulePath, String>) -> Uses {
    let mut uses = Uses::new();
    for (module, code) in modules {
        for used in paths_used(module, code) {
            let shared = module.iter().zip(&used).take_while(|(own, other)| own == other).count();
            // A parent may use its own children, and a module itself.
            if shared == module.len() {
                continue;
            }
            let sibling = used.get(..=shared).filter(|sibling| modules.contains_key(*sibling));
            let Some(sibling) = sibling else {
                panic!("{module:?} uses {used:?} through a parent, which depends on its children");
            };
            let folder = module[..shared].to_vec();
            uses.entry(folder)
                .or_default()
                .insert((module[shared].clone(), sibling[shared].clone()));
        }
    }
    uses
}

/// What is left of `uses` when those of modules that use nothing have been taken away, again and
/// again. It is empty unless there is a cycle.
fn cycles(mut uses: BTreeSet<(String, String)>) -> BTreeSet<(String, String)> {
    loop {
        let users: BTreeSet<String> = uses.iter().map(|(user, _)| user.clone()).collect();
        let before = uses.len();
        uses.retain(|(_, used)| users.contains(used));
        if uses.len() == before {
            return uses;
        }
    }
}

#[test]
fn modules_depend_one_way() {
    let mut modules = BTreeMap::new();
    read_modules(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &[], &mut modules);
    let uses = uses_by_folder(&modules);
    assert!(uses.len() > LAYERS.len(), "the imports of only {} folders were found", uses.len());

    let height = |name: &str| LAYERS.iter().position(|layer| *layer == name).expect(name);
    for (user, used) in &uses[&ModulePath::new()] {
        let is_allowed = height(used) < height(user) && !FORBIDDEN.contains(&(user, used));
        assert!(is_allowed, "{user} must not use {used}");
    }
    for (folder, uses) in uses {
        assert_eq!(cycles(uses), BTreeSet::new(), "a cycle in {folder:?}");
    }
}

#[test]
fn a_cycle_would_be_found() {
    let module = |name: &str, code: &str| (vec![name.to_owned()], code.to_owned());
    let modules = BTreeMap::from([
        module("a", "use super::b::B;"),
        module("b", "fn f() { crate::a::g(crate::c::C) }"),
        module("c", ""),
    ]);
    let top_level = uses_by_folder(&modules).remove(&ModulePath::new()).unwrap();
    assert_eq!(top_level.len(), 3);
    assert_eq!(cycles(top_level).len(), 2);
}
