//! Makes flags of the table of settings, and lets them win over configuration files.

use std::{
    ffi::{OsStr, OsString},
    marker::PhantomData,
    path::{Path, PathBuf},
};

use clap::{
    Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches,
    builder::{OsStringValueParser, PossibleValuesParser, TypedValueParser},
    value_parser,
};

use crate::{
    config::{
        settings::{self, GROUPS, Setting, Takes},
        values::Given,
    },
    error::Error,
    options::Options,
};

/// Which of the settings a subcommand has.
pub(crate) trait Subcommand {
    const READS_CONFIG: bool = true;
    /// The flags that it accepts and does not show, because they have no bearing on it.
    const HIDDEN: &[&str] = &[];

    fn accepts(setting: &Setting) -> bool;
}

pub(super) fn is_in(group: &[Setting], setting: &Setting) -> bool {
    group.iter().any(|member| member.name == setting.name)
}

/// The settings that were given as flags to the subcommand `C`.
pub(crate) struct Flags<C> {
    configs: Vec<PathBuf>,
    given: Vec<(&'static Setting, OsString)>,
    subcommand: PhantomData<C>,
}

impl<C> Flags<C> {
    pub(crate) fn options(&self) -> Result<Options, Error> {
        let mut options = self.configs.iter().try_fold(Options::default(), Options::config)?;
        let of_flags = self.apply(Options::default())?;

        // Most flags replace a setting or add to it. These take back what a file has set.
        options.mirrors.retain(|(from, _)| of_flags.mirrors.iter().all(|(own, _)| own != from));
        options
            .output
            .files
            .retain(|(_, file)| of_flags.output.files.iter().all(|(_, own)| own != file));
        options.output.verbose &= !of_flags.output.quiet;
        options.output.quiet &= !of_flags.output.verbose;
        options.policy.stop_denying(&of_flags.policy);
        self.apply(options)
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.given.iter().any(|(setting, _)| setting.name == name)
    }

    fn apply(&self, options: Options) -> Result<Options, Error> {
        self.given
            .iter()
            .try_fold(options, |options, (setting, value)| apply(setting, value, options))
            .map_err(Error::new)
    }
}

fn apply(setting: &Setting, value: &OsStr, options: Options) -> Result<Options, String> {
    match setting.takes {
        Takes::Switch(set) => Ok(set(options, true)),
        Takes::One(_, set) | Takes::Each(_, set) | Takes::Words(_, set) => {
            set(options, Given { value, folder: Path::new("") })
        }
    }
}

fn flag(setting: &'static Setting) -> Arg {
    let is_repeatable = matches!(setting.takes, Takes::Each(..) | Takes::Words(..));
    let help = format!("{}{}", setting.help, if is_repeatable { " (repeatable)" } else { "" });
    let flag = Arg::new(setting.name)
        .long(setting.name)
        .short(setting.short)
        .aliases(setting.alias)
        .help(setting.brief.unwrap_or(setting.help))
        .long_help(help)
        .hide_short_help(setting.brief.is_none());
    let repeatable = |flag: Arg| flag.action(ArgAction::Append);
    let flag = match setting.takes {
        Takes::Switch(_) if setting.name == "quiet" => {
            return flag.action(ArgAction::SetTrue).conflicts_with("verbose");
        }
        Takes::Switch(_) => return flag.action(ArgAction::SetTrue),
        Takes::One(value, _) => flag.value_name(value),
        Takes::Each(value, _) => repeatable(flag).value_name(value),
        Takes::Words(value, _) => repeatable(flag).value_name(value).value_delimiter(','),
    };
    match setting.choices {
        Some(choices) => flag.value_parser(PossibleValuesParser::new(choices())),
        // Each value is tried at once, so that a wrong one is told as clap tells the others.
        None => flag.value_parser(
            OsStringValueParser::new()
                .try_map(|value| apply(setting, &value, Options::default()).map(drop)),
        ),
    }
}

/// Makes `-h` one list that fits one screen: without the headings of `--help`, and without the choices of each flag.
pub(crate) fn in_brief(command: Command) -> Command {
    command.mut_subcommands(|subcommand| {
        subcommand.mut_args(|arg| {
            let is_setting = arg.get_help_heading().is_some();
            arg.help_heading(None).hide_possible_values(is_setting)
        })
    })
}

impl<C: Subcommand> Args for Flags<C> {
    fn augment_args(mut command: Command) -> Command {
        if C::READS_CONFIG {
            let help = "Read settings and waivers from a TOML file whose keys are the long flags of check (repeatable)";
            command = command.arg(
                Arg::new("config")
                    .long("config")
                    .value_name("FILE")
                    .help(help)
                    .hide_short_help(true)
                    .action(ArgAction::Append)
                    .value_parser(value_parser!(PathBuf)),
            );
        }
        for (heading, settings) in GROUPS {
            let flags = settings.iter().filter(|setting| C::accepts(setting));
            command = command.args(flags.map(|setting| {
                flag(setting).help_heading(heading).hide(C::HIDDEN.contains(&setting.name))
            }));
        }
        command
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<C: Subcommand> FromArgMatches for Flags<C> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut flags = Self { configs: Vec::new(), given: Vec::new(), subcommand: PhantomData };
        if C::READS_CONFIG {
            flags.configs.extend(matches.get_many("config").into_iter().flatten().cloned());
        }
        for setting in settings::all().filter(|setting| C::accepts(setting)) {
            if matches.value_source(setting.name) == Some(clap::parser::ValueSource::CommandLine) {
                flags.given.extend(
                    matches
                        .get_raw(setting.name)
                        .into_iter()
                        .flatten()
                        .map(|value| (setting, value.to_owned())),
                );
            }
        }
        Ok(flags)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}
