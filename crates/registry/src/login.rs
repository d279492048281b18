use base64::{Engine, engine::general_purpose::STANDARD};

/// A secret for a registry. It has no `Debug`, so that it cannot be printed by accident.
#[derive(Clone, PartialEq)]
pub(crate) enum Login {
    Password { user: String, password: String },
    IdentityToken(String),
    RegistryToken(String),
}

impl Login {
    /// A credential helper gives an identity token under the user name `<token>`.
    pub(crate) fn new(user: &str, secret: &str) -> Option<Self> {
        match user {
            _ if secret.is_empty() => None,
            "<token>" => Some(Self::IdentityToken(secret.into())),
            _ => Some(Self::Password { user: user.into(), password: secret.into() }),
        }
    }

    pub(crate) fn as_basic(&self) -> String {
        let pair = match self {
            Self::Password { user, password } => format!("{user}:{password}"),
            Self::IdentityToken(token) | Self::RegistryToken(token) => format!("<token>:{token}"),
        };
        format!("Basic {}", STANDARD.encode(pair))
    }
}
