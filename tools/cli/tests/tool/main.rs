//! The commands, through the built binary.

mod groups;
mod inspecting;
mod joining;
mod live;
mod manners;
mod private;
mod saving;
mod storing;
mod support;
mod times;
mod upgrading;
mod watching;
mod zones;
