//! One run, as stages through which data flows one way. `docs/architecture.md` has the map.

mod examine;
mod gaps;
mod inside;
mod judge;
mod ledger;
mod policy;
mod required;
pub(crate) mod start;
mod states;
pub(crate) mod stream;
mod tree;
mod work;

use digestry_source::{Delivery, Setup};

use self::work::WorkList;
use crate::{
    budget::Budget,
    checker::{self, supply},
    detect::Detector,
    error::Error,
    gathered::Gathered,
    globs::Globs,
    job::Job,
    options::Options,
    outside::Sources,
    report::Report,
    run::Run,
    save::identity,
    trust::{Trust, lookaside::Lookaside},
};

/// Reads the keys, maps and `--with` paths that the options name.
pub(crate) fn prepare(options: &Options, has_remote_target: bool) -> Result<Run<'_>, Error> {
    if let Some(refusal) = options.cannot_allow {
        return Err(Error::new(refusal));
    }
    let uses_network = has_remote_target
        || options.names_registries()
        || options.lookaside.as_deref().is_some_and(Lookaside::is_server);
    let mut hidden = options.hidden.clone();
    if uses_network {
        hidden.extend(options.journal.as_deref().map(identity));
    }
    let context = options.context();
    let delivery = Delivery::with_setup(
        &context,
        Setup { hidden, outputs: options.outputs.clone(), is_document: Some(checker::is_document) },
    );

    let trust = Trust::new(options, &context)?;
    let excluded = Globs::new("--exclude", &options.exclude)?;
    let budget = Budget::default();
    let local = supply::gather(
        options,
        Detector { checkers: checker::ALL, delivery: &delivery, only: None },
        &budget,
    )?;
    let sources = Sources::new(local, options, uses_network, &context)?;
    Ok(Run { options, delivery, excluded, sources, trust, budget })
}

/// Takes what the user named through every stage but the last, which is to render the report.
pub(crate) fn check(named: Vec<Job>, run: &Run<'_>) -> Result<Report, Error> {
    let mut report = Report::new(run.options);
    report.run.trusted_roots = run.trust.roots.clone();
    let required = required::globs(run.options)?;
    let detector =
        Detector { checkers: checker::ALL, delivery: &run.delivery, only: run.options.kind };

    let mut gathered = Gathered::default();
    let jobs = start::jobs(named, &mut gathered, detector, run)?;
    let mut gathered = WorkList::new(gathered, detector, run).drain(jobs);

    // After an interruption, the list that would vouch for a file may not have been read.
    let has_all_facts = run.context().progress().may_go_on().is_ok();
    let proof = (run.trust.is_asked() && has_all_facts).then(|| gathered.solve());
    let judged = proof.as_ref().map(|proof| judge::targets(&mut gathered, proof, run));
    report.run.ledgers = ledger::account(&mut gathered, judged.as_ref(), run);
    if let Some(proof) = &proof {
        report.run.tolerated = judge::tolerated(&gathered, proof, run);
        if !run.options.needs_no_tree {
            report.run.chains = Some(tree::of(&gathered, proof, &run.delivery));
        }
    }
    if has_all_facts {
        required::demand(&required, &mut gathered, proof.as_ref(), run);
    }

    report.contested = run.delivery.contested_outputs();
    (report.run.targets, report.run.drafts) = policy::apply(gathered.targets, run);
    report.run.repairs = run.sources.repairs();
    Ok(report)
}
