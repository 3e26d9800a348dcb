//! The devices that are checked.

pub mod burkert;
pub mod client;
pub mod drive;
pub mod eltex;
pub mod io;
pub mod lenord;
pub mod plain;
pub mod update;

use canopen_device::Identity;

const IDENTITY: Identity = Identity {
    vendor_id: 1,
    product_code: 2,
    revision: 3,
    serial: 4,
};

/// Gives the macro `$each` every case: its name, its type in this folder's parent, and how many
/// scripts the property test runs.
#[macro_export]
macro_rules! timing_cases {
    ($each:ident) => {
        $each! {
            controller: controller::Controlling, 150;
            reference: Device<devices::plain::Full>, 60;
            hooked: Device<devices::plain::Hooked<true>>, 300;
            hooked_with_whole_sets: Device<devices::plain::Hooked<false>>, 100;
            update: Device<devices::update::Updatable>, 100;
            sds: Device<devices::eltex::Bar>, 60;
            power_ionizer: Device<devices::eltex::Power>, 60;
            pro_ionizer: Device<devices::eltex::Pro>, 40;
            burkert: Device<devices::burkert::Burkert>, 40;
            drive: Device<devices::drive::Drive>, 40;
            io: Device<devices::io::Io>, 60;
            gel235: Device<devices::lenord::Encoder<canopen_device::profile::lenord::Gel235>>, 40;
            gel2352: Device<devices::lenord::Encoder<canopen_device::profile::lenord::Gel2352>>, 40;
            gel2035: Device<devices::lenord::Encoder<canopen_device::profile::lenord::Gel2035>>, 20;
            node_client: Device<devices::client::Asking>, 60;
        }
    };
}
