//! What reaches the device's memory: saving, and LSS.

use canopen_device::wire::{IdentityPart, LssRequest, LssResponse};
use canopen_device::{AbortCode, Address, CanId, NmtCommand};

use super::nmt::Marker;
use crate::live::test::probe::{Outcome, Probe, QUIET, Stop, require, skip};
use crate::live::test::sdo::expect_abort;
use crate::live::test::session::Session;

/// Erasing a sector of flash can take seconds.
fn save_slowly(probe: &mut Probe, command: Address) -> Outcome {
    let usual = probe.timeout;
    probe.timeout = 10 * usual;
    let outcome = probe.write(command, b"save");
    probe.timeout = usual;
    outcome
}

/// Finds the entry that saves, and resets the device. It then has what it has stored, so that saving
/// changes nothing.
fn prepare_to_save(session: &mut Session) -> Outcome<Address> {
    let can_save = |sub: &u8| {
        session
            .number(0x1010, *sub)
            .is_some_and(|bits| bits & 1 != 0)
    };
    // The communication parameters alone, if the device can.
    let Some(sub) = [2, 1].into_iter().find(can_save) else {
        return skip("1010h does not save on command");
    };
    session.reset(NmtCommand::ResetNode)?;
    Ok(Address::new(0x1010, sub))
}

pub fn signature(session: &mut Session) -> Outcome<String> {
    let command = prepare_to_save(session)?;
    let codes = [
        AbortCode::CANNOT_STORE,
        AbortCode::INVALID_VALUE,
        AbortCode::GENERAL,
    ];
    expect_abort(
        session.probe.download(command, b"evas")?,
        "a wrong signature",
        &codes,
    )?;
    Ok(command.to_string())
}

pub fn save(session: &mut Session) -> Outcome<String> {
    let command = prepare_to_save(session)?;
    let Some(marker) = Marker::in_communication(session)? else {
        return skip("neither 1017h nor 100Ch can be changed");
    };
    let outcome = save_slowly(&mut session.probe, command)
        .and_then(|()| session.reset(NmtCommand::ResetNode))
        .and_then(|()| marker.expect(session, &marker.changed, "which was saved before the reset"));
    // The old value is saved again even after a failure, whose frames are noted first.
    match outcome {
        Err(Stop::Fail(text) | Stop::Silence(text)) => session.fail(text)?,
        other => other?,
    }
    session.write(marker.item, &marker.power_on)?;
    save_slowly(&mut session.probe, command)?;
    Ok(format!("{} through {command}", marker.item.address))
}

fn ask(probe: &mut Probe, request: LssRequest, expected: LssResponse) -> Outcome {
    probe.send(request.to_frame())?;
    let reply = probe.next(CanId::LSS_RESPONSE, probe.timeout)?;
    let (request, wanted) = (request.to_frame(), expected.to_frame());
    let reply = reply.ok_or_else(|| Stop::Silence(format!("{request} gets no reply")))?;
    require!(
        LssResponse::from_frame(&reply) == Some(expected),
        "the reply is {reply} instead of {wanted}"
    );
    Ok(())
}

/// It selects the device by its identity, so that no other is touched.
pub fn lss(session: &mut Session) -> Outcome<String> {
    if !session.eds.supports_lss() {
        return skip("the EDS says that the device has no LSS");
    }
    let mut identity = Vec::new();
    for (sub, part) in (1..).zip(IdentityPart::ALL) {
        let Some(number) = session.number(0x1018, sub) else {
            return skip("1018h does not give the whole identity");
        };
        identity.push((part, number as u32));
    }
    let probe = &mut session.probe;
    let outcome = converse(probe, &identity);
    probe.send(LssRequest::SwitchGlobal(false).to_frame())?;
    outcome?;
    // A device may restart when it leaves the configuration state.
    session.touch_all();
    session.probe.pause(QUIET)?;
    session.probe.send(LssRequest::InquireNodeId.to_frame())?;
    let reply = session.probe.next(CanId::LSS_RESPONSE, QUIET)?;
    require!(reply.is_none(), "it stays in the configuration state");
    Ok(String::new())
}

fn converse(probe: &mut Probe, identity: &[(IdentityPart, u32)]) -> Outcome {
    let node = probe.node.get();
    for &(part, number) in identity {
        let request = LssRequest::SwitchSelective(part, number);
        match part {
            IdentityPart::Serial => ask(probe, request, LssResponse::Selected)?,
            _ => probe.tell(request.to_frame())?,
        }
    }
    let inquiry = ask(probe, LssRequest::InquireNodeId, LssResponse::NodeId(node));
    // Boards in development often share a serial number. The other one would take our node-ID.
    if probe.next(CanId::LSS_RESPONSE, QUIET)?.is_some() {
        return skip("a second device answers to the same identity; test this one alone");
    }
    inquiry?;
    for &(part, number) in identity {
        ask(
            probe,
            LssRequest::InquireIdentity(part),
            LssResponse::Identity(part, number),
        )?;
    }
    let refused = ask(
        probe,
        LssRequest::ConfigureNodeId(128),
        LssResponse::NodeIdConfigured(1),
    );
    // This also undoes the 128, if the device took it.
    let taken = ask(
        probe,
        LssRequest::ConfigureNodeId(node),
        LssResponse::NodeIdConfigured(0),
    );
    refused.and(taken)
}
