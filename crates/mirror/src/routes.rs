//! Where an image is read: at the ends of the chains of maps and mirror rules that lead from its name.

use std::{
    collections::HashMap,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use digestry_digest::{Digest, Limits};
use digestry_oci::Reference;
use digestry_report::{Code, Finding};

use crate::maps::{
    Map,
    lines::is_on_disk,
    rule::{Rule, Serves, prefix},
};

/// Many maps with many mirrors each could otherwise multiply into millions of places.
const MOST_ROUTES: usize = 16;

#[derive(Default)]
pub struct Routes(Vec<Given>);

/// A map, with the flag that gave it.
struct Given {
    flag: String,
    role: Role,
    map: Map,
    /// The indexes of the map's lines, by the names that they apply to.
    by_source: HashMap<Reference, Vec<usize>>,
    is_used: AtomicBool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// Of these, the first that has a name applies.
    Relocation,
    /// These are composed, each at most once.
    MirrorMap,
    /// These apply last.
    Mirror,
}

/// One place where an image may be, and the way there.
#[derive(Clone)]
pub struct Route {
    pub place: Reference,
    /// The maps that were applied, each with the line that copies the image on that hop.
    hops: Vec<(usize, String)>,
    /// Why a node would not take this route.
    pub detour: Option<Detour>,
    /// Whether one of a node's rules has been applied on the way.
    has_used_rule: bool,
    pub falls_back: bool,
}

/// A node takes the one rule with the longest source, of whatever kind, and applies it once.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Detour {
    /// The rule is for tags and the name has a digest, or the other way round.
    OtherKindOfName,
    HiddenByLongerSource,
    RepeatedTable,
    SecondRule,
}

impl Route {
    pub fn ends_on_disk(&self) -> bool {
        is_on_disk(&self.place)
    }

    pub fn last_line(&self) -> Option<&str> {
        self.hops.last().map(|(_, line)| line.as_str())
    }

    pub fn line_to_disk(&self) -> Option<&str> {
        self.hops.iter().map(|(_, line)| line.as_str()).find(|line| line.contains("=file://"))
    }

    fn on(&self, map: usize, place: Reference, line: String) -> Self {
        Self { place, hops: [self.hops.clone(), vec![(map, line)]].concat(), ..self.clone() }
    }
}

impl Given {
    fn new(flag: String, role: Role, map: Map) -> Self {
        let mut by_source = HashMap::<_, Vec<_>>::new();
        for (index, line) in map.lines.iter().enumerate() {
            by_source.entry(line.source.lookup_key()).or_default().push(index);
        }
        // The images of a manifest.yaml are wanted by tag, which such a line has only on its right.
        for (index, line) in
            map.lines.iter().enumerate().filter(|(_, line)| line.source.digest().is_some())
        {
            let tagged = line
                .target
                .tag()
                .and_then(|tag| format!("{}:{tag}", line.source.repository()).parse().ok());
            tagged
                .into_iter()
                .for_each(|tagged| _ = by_source.entry(tagged).or_insert_with(|| vec![index]));
        }
        Self { flag, role, map, by_source, is_used: false.into() }
    }
}

impl Routes {
    /// Adds the map in the file `name`, which a flag gave.
    pub fn add_map(
        &mut self,
        flag: &str,
        role: Role,
        name: &str,
        bytes: &[u8],
        limits: &Limits,
    ) -> Result<(), Finding> {
        self.0.push(Given::new(format!("{flag} {name}"), role, Map::read(name, bytes, limits)?));
        Ok(())
    }

    /// Adds one `--mirror FROM=TO`.
    pub fn add_mirror(&mut self, from: &str, to: &str) -> Result<(), Finding> {
        let rule = Rule {
            source: prefix(from)?,
            mirrors: vec![(prefix(to)?, Serves::All)],
            ..Rule::default()
        };
        self.0.push(Given::new(
            format!("--mirror {from}={to}"),
            Role::Mirror,
            Map { lines: Vec::new(), rules: vec![rule] },
        ));
        Ok(())
    }

    /// The places of an image in the order in which to try them. There are none if no map applies.
    pub fn route(&self, name: &Reference, digest: Option<&Digest>) -> Vec<Route> {
        let start = Route {
            place: name.clone(),
            hops: Vec::new(),
            detour: None,
            has_used_rule: false,
            falls_back: true,
        };
        let (mut waiting, mut ends) = (vec![start], Vec::<Route>::new());
        while ends.len() < MOST_ROUTES
            && let Some(route) = waiting.pop()
        {
            let mut next = self.by_lines(&route, digest.or(name.digest()));
            if next.is_empty() {
                next = self.by_rules(&route, digest.or(name.digest()));
            }
            if next.is_empty() && !route.hops.is_empty() {
                ends.push(route);
            }
            waiting.extend(next.into_iter().rev());
        }
        ends.iter()
            .flat_map(|route| &route.hops)
            .filter_map(|(map, _)| self.0.get(*map))
            .for_each(|given| given.is_used.store(true, Relaxed));
        ends
    }

    /// The maps that may still apply on a route.
    fn open_to<'a>(&'a self, route: &'a Route) -> impl Iterator<Item = (usize, &'a Given)> {
        let used = |role| {
            route
                .hops
                .iter()
                .any(|(map, _)| self.0.get(*map).is_some_and(|given| given.role == role))
        };
        let (is_relocated, is_mirrored) = (used(Role::Relocation), used(Role::Mirror));
        let is_open = move |(index, given): &(usize, &Given)| {
            !(is_mirrored || is_relocated && given.role == Role::Relocation)
                && route.hops.iter().all(|(map, _)| map != index)
        };
        self.0.iter().enumerate().filter(is_open)
    }

    fn by_lines(&self, route: &Route, digest: Option<&Digest>) -> Vec<Route> {
        let keys = [
            route.place.clone().with_digest(digest.cloned()).lookup_key(),
            route.place.lookup_key(),
        ];
        let mut next = Vec::new();
        for (index, given) in self.open_to(route) {
            let lines = keys
                .iter()
                .find_map(|key| given.by_source.get(key))
                .into_iter()
                .flatten()
                .filter_map(|&line| given.map.lines.get(line));
            // A tag on the right of a line says nothing about an image with another digest.
            let lines = lines.filter(|line| {
                line.source.digest().zip(digest).is_none_or(|(own, wanted)| own == wanted)
                    || given.role == Role::Relocation
            });
            next.extend(lines.map(|line| Route {
                falls_back: false,
                ..route.on(index, line.target.clone(), line.text.clone())
            }));
            if given.role == Role::Relocation && !next.is_empty() {
                break;
            }
        }
        next
    }

    /// Only the longest prefix applies, and the rules of all maps for that prefix are merged in order.
    fn by_rules(&self, route: &Route, digest: Option<&Digest>) -> Vec<Route> {
        if route.ends_on_disk() {
            return Vec::new();
        }
        let repository = route.place.repository();
        let mut fitting = Vec::new();
        for (map, given) in self.open_to(route) {
            for rule in given.map.rules.iter().filter(|rule| rule.is_for(&route.place, digest)) {
                let is_of_node = given.role == Role::MirrorMap;
                fitting.extend(rest_after(&rule.source, &repository).map(|rest| Fitting {
                    map,
                    rule,
                    rest,
                    is_of_node,
                }));
            }
        }
        let wanted = if digest.is_some() { Serves::Digests } else { Serves::Tags };
        let for_this_name = follow(route, digest, &fitting, &[Serves::All, wanted]);
        if for_this_name.is_empty() {
            return follow(route, digest, &fitting, &[Serves::All, Serves::Digests, Serves::Tags]);
        }
        for_this_name
    }

    /// The line that copies an image to the place that a store or a registry calls `name`.
    pub fn line_into(&self, name: &str, digest: &Digest) -> Option<String> {
        let place = name.split('@').next()?.parse::<Reference>().ok()?;
        let untagged = name.split('@').next()?;
        let path = place
            .tag()
            .and_then(|tag| untagged.strip_suffix(tag)?.strip_suffix(':'))
            .unwrap_or(untagged);
        let is_there =
            |target: &Reference| format!("/{}", target.repository()).ends_with(&format!("/{path}"));
        self.0.iter().find_map(|given| {
            let by_line = given
                .map
                .lines
                .iter()
                .find(|line| line.source.digest() == Some(digest) && is_there(&line.target))
                .map(|line| line.text.clone());
            let by_rule = || {
                given.map.rules.iter().filter(|rule| !rule.source.starts_with('*')).find_map(
                    |rule| {
                        let repository = place.repository();
                        let rest = rule
                            .mirrors
                            .iter()
                            .find_map(|(mirror, _)| rest_after(mirror, &repository))?;
                        Some(copy_line(&moved(&place, &rule.source, rest)?, &place, Some(digest)))
                    },
                )
            };
            by_line.or_else(by_rule).inspect(|_| given.is_used.store(true, Relaxed))
        })
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn unused(&self) -> Vec<Finding> {
        let unused = self.0.iter().filter(|given| !given.is_used.load(Relaxed));
        unused
            .map(|given| {
                Finding::new(
                    Code::MirrorUnused,
                    "no image of the run has a name that this applies to",
                )
                .about(&given.flag)
            })
            .collect()
    }
}

/// A rule whose source fits a repository.
struct Fitting<'a> {
    map: usize,
    rule: &'a Rule,
    /// What is left of the repository after the source.
    rest: &'a str,
    /// Whether the rule is from a node's configuration, and not from `--mirror`.
    is_of_node: bool,
}

/// The routes through those of the longest rules that have a mirror for these kinds of names.
fn follow(
    route: &Route,
    digest: Option<&Digest>,
    fitting: &[Fitting<'_>],
    kinds: &[Serves],
) -> Vec<Route> {
    let is_usable = |fit: &&Fitting<'_>| {
        let mirrors = &fit.rule.mirrors;
        fit.rule.only.is_none()
            && (mirrors.is_empty() || mirrors.iter().any(|(_, serves)| kinds.contains(serves)))
    };
    let longest = fitting.iter().filter(is_usable).map(|fit| fit.rule.rank()).max();
    let longest_for_node =
        fitting.iter().filter(|fit| fit.is_of_node).map(|fit| fit.rule.rank()).max();
    let other_kind = if digest.is_some() { Serves::Tags } else { Serves::Digests };

    let mut routes = Vec::new();
    for fit in fitting.iter().filter(is_usable).filter(|fit| Some(fit.rule.rank()) == longest) {
        for (mirror, serves) in fit.rule.mirrors.iter().filter(|(_, serves)| kinds.contains(serves))
        {
            let Some(place) = moved(&route.place, mirror, fit.rest) else { continue };
            let detour = match *serves {
                _ if !fit.is_of_node => None,
                serves if serves == other_kind => Some(Detour::OtherKindOfName),
                _ if longest < longest_for_node => Some(Detour::HiddenByLongerSource),
                _ if fit.rule.is_repeated => Some(Detour::RepeatedTable),
                _ if route.has_used_rule => Some(Detour::SecondRule),
                _ => None,
            };
            let line = copy_line(&route.place, &place, digest);
            routes.push(Route {
                detour: route.detour.or(detour),
                has_used_rule: route.has_used_rule || fit.is_of_node,
                falls_back: route.falls_back && fit.rule.falls_back,
                ..route.on(fit.map, place, line)
            });
        }
    }
    routes
}

/// What is left of a repository after a prefix that ends on a path boundary. A wildcard stands for the whole host.
fn rest_after<'a>(prefix: &str, repository: &'a str) -> Option<&'a str> {
    let (host, path) = repository.split_at(repository.find('/')?);
    match prefix.strip_prefix('*') {
        Some(domain) => host.split(':').next()?.ends_with(domain).then_some(path),
        None => {
            repository.strip_prefix(prefix).filter(|rest| rest.is_empty() || rest.starts_with('/'))
        }
    }
}

fn moved(name: &Reference, prefix: &str, rest: &str) -> Option<Reference> {
    // A whole repository that is mapped to a bare host keeps its last part.
    let rest = if rest.is_empty() && !prefix.contains('/') {
        format!("/{}", digestry_source::last_component(name.path()))
    } else {
        rest.into()
    };
    name.moved_to(&format!("{prefix}{rest}")).ok()
}

fn copy_line(source: &Reference, mirror: &Reference, digest: Option<&Digest>) -> String {
    format!(
        "{}={}",
        source.clone().with_digest(digest.cloned()).lookup_key(),
        mirror.clone().with_digest(None)
    )
}

/// Reads any bytes as a map, and routes each of its own sources through it twice over. No name can change a URL.
#[cfg(fuzzing)]
pub fn fuzz_map(bytes: &[u8]) {
    let read = || {
        Map::read("map", bytes, &Default::default())
            .map(|map| Given::new(String::new(), Role::MirrorMap, map))
    };
    let Ok(routes) = [read(), read()].into_iter().collect::<Result<_, _>>().map(Routes) else {
        return;
    };
    for Given { map, .. } in routes.0.iter().take(1) {
        let below_rules = map
            .rules
            .iter()
            .filter_map(|rule| format!("{}/app:1", rule.source.replace('*', "any")).parse().ok());
        for name in map.lines.iter().map(|line| line.source.clone()).chain(below_rules).take(8) {
            for route in routes.route(&name, name.digest()) {
                assert_eq!(route.place.to_string().parse().as_ref(), Ok(&route.place));
                assert!(route.last_line().is_some_and(|line| !line.contains(['\n', '#'])));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use digestry_digest::Algorithm;

    use super::*;

    fn places(maps: &[&str], name: &str) -> Vec<String> {
        let digest = Algorithm::Sha256.digest(b"");
        let given = |text: &&str| {
            Given::new(
                String::new(),
                Role::MirrorMap,
                Map::read(
                    "",
                    text.replace("DIGEST", digest.as_str()).as_bytes(),
                    &Default::default(),
                )
                .unwrap(),
            )
        };
        Routes(maps.iter().map(given).collect())
            .route(&name.parse().unwrap(), Some(&digest))
            .iter()
            .map(|route| route.place.to_string())
            .collect()
    }

    #[test]
    fn maps_that_chain_are_composed_in_any_order_and_a_circle_ends() {
        let (to, from) =
            ("a.example/db@DIGEST=file://local/db:1", "file://local/db@DIGEST=m.example/db:1");
        assert_eq!(places(&[to, from], "a.example/db:1"), ["m.example/db:1"]);
        assert_eq!(places(&[from, to], "a.example/db:1"), ["m.example/db:1"]);
        assert_eq!(
            places(
                &["a.example/db@DIGEST=b.example/db", "b.example/db@DIGEST=a.example/db"],
                "a.example/db"
            ),
            ["a.example/db"]
        );
    }

    #[test]
    fn a_route_that_a_node_would_not_take_says_why() {
        let table = |prefix: &str, mirror: &str| {
            format!("[[registry]]\nprefix = '{prefix}'\nmirror = [{{location = '{mirror}'}}]\n")
        };
        let set = |kind: &str, source: &str, mirrors: &str| {
            format!(
                "kind: Image{kind}MirrorSet\nspec:\n  image{kind}Mirrors: [{{source: {source}, mirrors: [{mirrors}]}}]\n"
            )
        };
        let wide = || set("Digest", "a.test/cp", "m.test");
        let digest = Algorithm::Sha256.digest(b"");
        for (maps, expected) in [
            (vec![wide(), set("Digest", "a.test/cp/db", "")], vec![None]),
            (vec![wide(), table("a.test/cp/db:2", "n.test/db:2")], vec![None]),
            (
                vec![wide(), table(&format!("a.test/cp/db@{digest}"), "n.test")],
                vec![Some(Detour::HiddenByLongerSource)],
            ),
            (
                vec![wide(), set("Tag", "a.test/cp/db", "n.test")],
                vec![Some(Detour::HiddenByLongerSource)],
            ),
            (vec![set("Tag", "a.test", "m.test")], vec![Some(Detour::OtherKindOfName)]),
            (
                vec![table("a.test", "m.test") + &table("a.test", "n.test")],
                vec![None, Some(Detour::RepeatedTable)],
            ),
            (vec![wide(), set("Digest", "m.test", "n.test")], vec![Some(Detour::SecondRule)]),
        ] {
            let mut routes = Routes::default();
            for map in &maps {
                routes
                    .add_map("", Role::MirrorMap, "", map.as_bytes(), &Limits::default())
                    .unwrap();
            }
            let found = routes.route(&"a.test/cp/db:1".parse().unwrap(), Some(&digest));
            assert_eq!(
                Vec::from_iter(found.iter().map(|route| route.detour)),
                expected,
                "{maps:?}"
            );
        }
    }

    #[test]
    fn the_longest_prefix_on_a_path_boundary_applies() {
        let rule = |prefix, mirrors: &str| {
            format!("[[registry]]\nprefix = '{prefix}'\nmirror = [{mirrors}]\n")
        };
        let conf = [
            rule("*.example", "{location = 'w.test'}"),
            rule("a.example/cp", "{location = 'm.test/1'}, {location = 'm.test/2'}"),
            rule("a.example/cp/own", ""),
        ]
        .concat();
        assert_eq!(places(&[&conf], "a.example/cp/db"), ["m.test/1/db", "m.test/2/db"]);
        assert_eq!(places(&[&conf], "a.example/cpx/db"), ["w.test/cpx/db"]);
        assert_eq!(places(&[&conf], "a.example/cp/own/db"), [""; 0]);
    }
}
